import { clamp, sum } from "../../../../shared/math/scalars.js";
import type { Member } from "./roster.js";
import { roughRanks } from "./rough-ranks.js";
import type { Column } from "./site-tally.js";

/** Neighbouring thresholds, over which each site's answers together stand for its whole weight. */
export interface Band {
  readonly columns: readonly Column[];
  /** By site. */
  readonly answers: Float64Array;
  /** One over the mean squared error of the band's mean rank. */
  readonly precision: number;
}

/** In rank: two of these span all that a site without answers could do. */
const UNKNOWN_SITE_DEVIATION = 0.5;
/** Narrow bands assume less, so they are taken even at this share of a wide one's precision. */
const SPLIT_KEEPS = 0.97;
/** A site's rank is pulled towards 1/2, where the variance is largest, as if by so many answers without noise. */
const PRIOR_ANSWERS = 4;

/** What randomizing adds to the variance of a decoded answer. */
export function noiseOf({ channel }: Pick<Member, "channel">): number {
  return (1 / (channel.signal * channel.signal) - 1) / 4;
}

/**
 * Cuts the thresholds into the bands that together say most. A narrow band may lack sites; in a wide one, sites may
 * have answered at unlike thresholds. Both count as error.
 * @param sampledWeights Whether the weights are shares of the reports, and so have an error of their own.
 */
export function bandsOf(
  columns: readonly Column[],
  members: readonly Member[],
  tau: number,
  sampledWeights: boolean,
): Band[] {
  const ranks = roughRanks(columns, members);
  const reports = sum(members.map((member) => member.reports));

  function band(from: number, to: number): Band {
    const [answers, yes, offsets, distances] = [0, 1, 2, 3].map(() => new Float64Array(members.length));
    const middle = ranks[(from + to) >>> 1];
    for (let position = from; position < to; position++) {
      const offset = ranks[position] - middle;
      for (const cell of columns[position].cells) {
        answers[cell.site] += cell.answers;
        yes[cell.site] += cell.yes;
        offsets[cell.site] += cell.answers * offset;
        distances[cell.site] += cell.answers * Math.abs(offset);
      }
    }
    let [present, missing, meanOffset, meanDistance] = [0, 0, 0, 0];
    members.forEach(({ weight }, site) => {
      if (answers[site] === 0) missing += weight;
      else {
        present += weight;
        meanOffset += (weight * offsets[site]) / answers[site];
        meanDistance += (weight * distances[site]) / answers[site];
      }
    });
    // A missing site leaves the same error in every band that lacks it, so that error must not average out.
    let error = ((missing * UNKNOWN_SITE_DEVIATION) ** 2 * reports) / sum(answers);
    members.forEach((member, site) => {
      const count = answers[site];
      if (count === 0) return;
      const spread = sampledWeights ? tau * (1 - tau) : spreadOf(member, count, yes[site], tau, middle);
      const imbalance =
        (offsets[site] / count - meanOffset / present) ** 2 + (distances[site] / count - meanDistance / present) ** 2;
      error += (member.weight / present) ** 2 * ((noiseOf(member) + spread) / count + imbalance);
    });
    return { columns: columns.slice(from, to), answers, precision: present > 0 ? 1 / error : 0 };
  }

  function cut(from: number, to: number): Band[] {
    const whole = band(from, to);
    if (to - from === 1) return [whole];
    const middle = (from + to) >>> 1;
    const parts = [...cut(from, middle), ...cut(middle, to)];
    return sum(parts.map(({ precision }) => precision)) >= SPLIT_KEEPS * whole.precision ? parts : [whole];
  }

  return columns.length > 0 ? cut(0, columns.length) : [];
}

/** The variance of a site's true answers where the combined rank is τ, from those where it is `combined`. */
function spreadOf({ channel }: Member, answers: number, yes: number, tau: number, combined: number): number {
  const worth = answers * channel.signal ** 2;
  const own = clamp(channel.decode(yes / answers) + tau - combined, 0, 1);
  const rank = (worth * own + PRIOR_ANSWERS / 2) / (worth + PRIOR_ANSWERS);
  return Math.max(rank * (1 - rank), tau * (1 - tau));
}
