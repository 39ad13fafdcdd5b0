import { clamp, sum } from "../../../../shared/math/scalars.js";
import { type Band, bandsOf, noiseOf } from "./bands.js";
import type { Member } from "./roster.js";
import type { RoughRanks } from "./rough-ranks.js";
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
const FEWEST_TO_FILL_IN = 50;

/** The sites' answers, reweighted so that each site counts by its weight, whenever and however often it answered. */
export function mixtureRows(
  columns: readonly Column[],
  rough: RoughRanks,
  members: readonly Member[],
  tau: number,
  sampledWeights: boolean,
): MixtureRow[] {
  return bandsOf(columns, rough.combined, members, tau, sampledWeights)
    .filter(({ precision }) => precision > 0)
    .flatMap((band) => withMissingSites(rowsOf(band, members), band, rough, members));
}

/** A site without answers in the band is read off its own answers elsewhere, if it has enough of them. */
function withMissingSites(
  rows: MixtureRow[],
  { from, answers }: Band,
  { bySite }: RoughRanks,
  members: readonly Member[],
): MixtureRow[] {
  const missing = members.flatMap(({ weight, reports }, site) =>
    answers[site] === 0 && reports >= FEWEST_TO_FILL_IN ? { weight, ranks: bySite[site] } : [],
  );
  return rows.map((row, column) => ({
    ...row,
    rank: row.rank + sum(missing.map(({ weight, ranks }) => weight * (ranks[from + column] - row.rank))),
  }));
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
 * Fits a rank to each threshold and an offset to each site, counting every answer by its precision. The whole band is
 * then moved by the sites' offsets, counted by their weights. So a small site with a large weight spreads its noise
 * over the band, where `precision` allows for it, and does not spoil the few rows at which it happened to answer.
 */
function rowsOf({ columns, answers, precision }: Band, members: readonly Member[]): MixtureRow[] {
  const worths = members.map((member) => 1 / (noiseOf(member) + 1 / 4));
  const masses = columns.map(({ cells }) => sum(cells.map((cell) => worths[cell.site] * cell.answers)));
  const totals = columns.map(({ cells }) =>
    cells.map((cell) => cell.answers * members[cell.site].channel.decode(cell.yes / cell.answers)),
  );
  const ranksGiven = (offsets: Float64Array): number[] =>
    columns.map(({ cells }, column) => {
      let total = 0;
      cells.forEach((cell, at) => {
        total += worths[cell.site] * (totals[column][at] - cell.answers * offsets[cell.site]);
      });
      return total / masses[column];
    });
  const excessOver = (ranks: readonly number[]): Float64Array => {
    const excess = new Float64Array(members.length);
    columns.forEach(({ cells }, column) => {
      cells.forEach((cell, at) => {
        excess[cell.site] += totals[column][at] - cell.answers * ranks[column];
      });
    });
    return excess;
  };

  let ranks = ranksGiven(new Float64Array(members.length));
  for (let sweep = 0; sweep < SWEEPS && columns.length > 1; sweep++) {
    const shrunk = (excess: number, site: number): number =>
      excess / (answers[site] + 1 / worths[site] / OFFSET_VARIANCE);
    ranks = ranksGiven(excessOver(ranks).map(shrunk));
  }
  const present = sum(members.map(({ weight }, site) => (answers[site] > 0 ? weight : 0)));
  const shift = sum(excessOver(ranks).map((excess, site) => (members[site].weight * excess) / (answers[site] || 1)));
  const mass = sum(masses);
  return columns.map(({ threshold, round }, column) => ({
    threshold,
    round,
    rank: ranks[column] + shift / present,
    precision: (precision * masses[column]) / mass,
  }));
}
