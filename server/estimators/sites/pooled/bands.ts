import { clamp, sum } from "../../../../shared/math/scalars.js";
import type { Member } from "./roster.js";
import type { Column } from "./site-tally.js";

/** Neighbouring thresholds, over which each site's answers together stand for its whole weight. */
export interface Band {
  /** The position of its first column among all. */
  readonly from: number;
  readonly columns: readonly Column[];
  /** By site. */
  readonly answers: Float64Array;
  /** One over the mean squared error of the band's mean rank. */
  readonly precision: number;
}

/** In rank: two of these span all that a site without answers could do. */
const UNKNOWN_SITE_DEVIATION = 0.5;
/** How much of the combined rank's rise a site may fail to share, between where it answered and where others did. */
const UNLIKE_SLOPES = 0.5;
/** In variances: how unlike two sites' thresholds can be from the dealing of seats alone. */
const CHANCE_IMBALANCE = 9;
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
 * @param ranks Roughly, the combined population's at each column.
 * @param sampledWeights Whether the weights are shares of the reports, and so have an error of their own.
 */
export function bandsOf(
  columns: readonly Column[],
  ranks: Float64Array,
  members: readonly Member[],
  tau: number,
  sampledWeights: boolean,
): Band[] {
  const reports = sum(members.map((member) => member.reports));

  function band(from: number, to: number): Band {
    const [answers, yes, offsets, distances] = [0, 1, 2, 3].map(() => new Float64Array(members.length));
    const middle = ranks[(from + to) >>> 1];
    let squares = 0;
    for (let position = from; position < to; position++) {
      const offset = ranks[position] - middle;
      for (const cell of columns[position].cells) {
        answers[cell.site] += cell.answers;
        yes[cell.site] += cell.yes;
        offsets[cell.site] += cell.answers * offset;
        squares += cell.answers * offset ** 2;
        distances[cell.site] += cell.answers * Math.abs(offset);
      }
    }
    const total = sum(answers);
    const present = sum(members.map(({ weight }, site) => (answers[site] > 0 ? weight : 0)));
    const [meanOffset, meanDistance] = [sum(offsets) / total, sum(distances) / total];
    let [variance, bias] = [0, (1 - present) * UNKNOWN_SITE_DEVIATION];
    members.forEach((member, site) => {
      const count = answers[site];
      if (count === 0) return;
      const spread = sampledWeights ? tau * (1 - tau) : spreadOf(member, count, yes[site], tau, middle);
      const imbalance = (offsets[site] / count - meanOffset) ** 2 + (distances[site] / count - meanDistance) ** 2;
      const byChance = Math.min(imbalance, (CHANCE_IMBALANCE * squares) / total / count);
      variance += (member.weight / present) ** 2 * ((noiseOf(member) + spread) / count + byChance);
      bias += member.weight * UNLIKE_SLOPES * Math.sqrt(imbalance - byChance);
    });
    // The same sites bias every band in the same way, so that error must average out neither over sites nor over bands.
    const error = variance + (bias ** 2 * reports) / total;
    return { from, columns: columns.slice(from, to), answers, precision: present > 0 ? 1 / error : 0 };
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
