import { clamp, sum } from "../../../../shared/math/scalars.js";
import { type Band, bandsOf, noiseOf } from "./bands.js";
import type { Member } from "./roster.js";
import type { Column } from "./site-tally.js";

/** The combined population's rank at one threshold. */
export interface MixtureRow {
  readonly threshold: number;
  readonly round: number;
  readonly rank: number;
  readonly precision: number;
}

/** How far sites' ranks are expected to lie from the combined one. It keeps a tiny site's noise out of its offset. */
const OFFSET_VARIANCE = 0.3 ** 2;
const SWEEPS = 8;

/** The sites' answers, reweighted so that each site counts by its weight, whenever and however often it answered. */
export function mixtureRows(
  columns: readonly Column[],
  members: readonly Member[],
  tau: number,
  sampledWeights: boolean,
): MixtureRow[] {
  return bandsOf(columns, members, tau, sampledWeights)
    .filter(({ precision }) => precision > 0)
    .flatMap((band) => rowsOf(band, members));
}

/** The ε at which one site's answers would be as noisy as the reweighted ones. */
export function effectiveEpsilon(members: readonly Member[], fallback: number): number {
  const heard = members.filter(({ reports }) => reports > 0);
  const parts = heard.map(({ weight, reports }) => weight ** 2 / reports);
  if (!(sum(parts) > 0)) return fallback;
  const noise = sum(heard.map((member, index) => parts[index] * noiseOf(member))) / sum(parts);
  const epsilons = heard.map(({ epsilon }) => epsilon);
  return clamp(2 * Math.atanh((1 + 4 * noise) ** -0.5), Math.min(...epsilons), Math.max(...epsilons));
}

/**
 * Fits a rank to each threshold and an offset to each site. The offsets' weighted mean is 0, so the rows' weighted mean
 * is exactly the stratified estimate, right or wrong as they may be: they only even out the mix from row to row.
 */
function rowsOf({ columns, answers, precision }: Band, members: readonly Member[]): MixtureRow[] {
  const present = sum(members.map(({ weight }, site) => (answers[site] > 0 ? weight : 0)));
  const perAnswer = members.map(({ weight }, site) => (answers[site] > 0 ? weight / present / answers[site] : 0));
  const masses = columns.map(({ cells }) => sum(cells.map((cell) => perAnswer[cell.site] * cell.answers)));
  const totals = columns.map(({ cells }) =>
    cells.map((cell) => cell.answers * members[cell.site].channel.decode(cell.yes / cell.answers)),
  );
  const ranksGiven = (offsets: readonly number[]): number[] =>
    columns.map(({ cells }, column) => {
      let total = 0;
      cells.forEach((cell, at) => {
        total += perAnswer[cell.site] * (totals[column][at] - cell.answers * offsets[cell.site]);
      });
      return masses[column] > 0 ? total / masses[column] : 0;
    });
  const offsetsGiven = (ranks: readonly number[]): number[] => {
    const excess = new Float64Array(members.length);
    columns.forEach(({ cells }, column) => {
      cells.forEach((cell, at) => {
        excess[cell.site] += totals[column][at] - cell.answers * ranks[column];
      });
    });
    const offsets = members.map(
      (member, site) => excess[site] / (answers[site] + (noiseOf(member) + 1 / 4) / OFFSET_VARIANCE),
    );
    const centre = sum(offsets.map((offset, site) => offset * perAnswer[site] * answers[site]));
    return offsets.map((offset) => offset - centre);
  };

  let ranks = ranksGiven(members.map(() => 0));
  for (let sweep = 0; sweep < SWEEPS && columns.length > 1; sweep++) ranks = ranksGiven(offsetsGiven(ranks));
  return columns.map(({ threshold, round }, column) => ({
    threshold,
    round,
    rank: ranks[column],
    precision: precision * masses[column],
  }));
}
