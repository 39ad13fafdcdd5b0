import { roundestBetween } from "../../../../shared/math/round-numbers.js";
import type { Column } from "./site-tally.js";

const SCOUTS = 4;
/** In log-odds, to either side of τ. */
const REACH = 2.5;
/** Its multiples, modulo 1, never bunch up. */
const PHASE_STEP = Math.SQRT2;

/**
 * A few thresholds well away from the combined quantile. They find the sites' own quantiles, and they keep a site
 * known there in case it falls silent and the combined quantile then moves.
 * @param ranks Roughly, the combined population's at each column.
 */
export function scoutThresholds(
  columns: readonly Column[],
  ranks: Float64Array,
  tau: number,
  reports: number,
): number[] {
  if (columns.length < 2) return [];
  const phase = (reports * PHASE_STEP) % 1;
  return Array.from({ length: SCOUTS }, (_, scout) => {
    const odds = (tau / (1 - tau)) * Math.exp(REACH * ((2 * (scout + phase)) / SCOUTS - 1));
    const rank = odds / (1 + odds);
    let above = 1;
    while (above < columns.length - 1 && ranks[above] < rank) above++;
    const [low, high] = [columns[above - 1].threshold, columns[above].threshold];
    return roundestBetween(low + (high - low) / 4, high - (high - low) / 4);
  });
}
