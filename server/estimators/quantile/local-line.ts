import { clamp } from "../../../shared/math/scalars.js";
import { answersIn, type Row } from "./tally.js";
import type { Bounds, Target } from "./target.js";

/** A row near the quantile, with its rank as log-odds above τ's, in floors. */
export interface Point {
  readonly threshold: number;
  /** From the line's centre, in its units. */
  readonly offset: number;
  readonly height: number;
  /** One over the variance of `height`. */
  readonly weight: number;
}

/** A straight line through the log-odds near the quantile. It crosses τ at `centre`, and rises one floor per `unit`. */
export interface LocalLine {
  readonly centre: number;
  readonly unit: number;
  /** The floor, in log-odds. */
  readonly floor: number;
  /** The slope over its standard error, from the near rows alone: far ones would give a flat stretch a slope too. */
  readonly clarity: number;
  /** The share of all answers that the near rows hold. It is small while the search is still closing in. */
  readonly focus: number;
  readonly points: readonly Point[];
}

/** Rows count up to this far from the centre, in floors and in log-odds. */
const REACH_FLOORS = 45;
const REACH_LOG_ODDS = 1.5;
const NEAR_FLOORS = 10;
const MAX_ITERATIONS = 10;
/** Beyond this, in log-odds, a row's weight is too small to compute with. */
const SATURATION = 12;

/**
 * Logistic regression through the channel, by Fisher scoring, on the rows near its own answer.
 * @param bracket Surely holds the quantile. Its rows always count, so that a poor line cannot look away from them.
 * @returns Nothing where the rows show no slope.
 */
export function fitLocalLine(
  rows: readonly Row[],
  target: Target,
  bracket: Bounds,
  start: number,
): LocalLine | undefined {
  const [low, high] = bracket;
  const floor = target.logOddsFloor(answersIn(rows));
  const reach = Math.min(REACH_FLOORS, REACH_LOG_ODDS / floor);
  let centre = start;
  let unit = Math.max(Math.min(start - low, high - start), (high - low) / 10) / 5;
  if (!(unit > 1e-13 * Math.abs(centre) && unit > 1e-200)) return undefined;

  for (let iteration = 1; ; iteration++) {
    const from = Math.min(low - unit / 1000, centre - reach * unit);
    const to = Math.max(high, centre + reach * unit);
    const points = rows
      .filter(({ threshold }) => from <= threshold && threshold <= to)
      .map((row) => linearize(row, (row.threshold - centre) / unit, floor, target));
    const { slope, crossing, spread } = regress(points);
    if (!(spread > 1e-6)) return undefined;
    const converged = Math.abs(slope - 1) < 0.05 && Math.abs(crossing) < 0.3;
    if (converged || iteration === MAX_ITERATIONS) {
      if (!(slope > 0.5 && slope < 2)) return undefined;
      const near = regress(points.filter(({ offset }) => Math.abs(offset) <= NEAR_FLOORS));
      const nearRows = rows.filter(({ threshold }) => Math.abs(threshold - centre) <= NEAR_FLOORS * unit);
      const focus = answersIn(nearRows) / answersIn(rows);
      return { centre, unit, floor, clarity: near.slope * Math.sqrt(near.spread), focus, points };
    }
    // Rows at the edge of the window can go in and out for ever; shorter steps settle between the two fits.
    const damping = iteration > 4 ? 0.5 : 1;
    if (slope > 0) centre = clamp(centre + damping * clamp(crossing, -reach, reach) * unit, low, high);
    unit /= clamp(slope, 1 / 3, 3) ** damping;
  }
}

/** The working response and weight of a row, around the line's own prediction. */
function linearize({ threshold, answers, yes }: Row, offset: number, floor: number, target: Target): Point {
  const odds = (target.tau / (1 - target.tau)) * Math.exp(clamp(offset * floor, -SATURATION, SATURATION));
  const rank = odds / (1 + odds);
  const rate = target.yesRateAt(rank);
  const ratePerFloor = (target.channel.signal * rank * floor) / (1 + odds);
  const height = offset + (yes / answers - rate) / ratePerFloor;
  return { threshold, offset, height, weight: (answers * ratePerFloor ** 2) / (rate * (1 - rate)) };
}

function regress(points: readonly Point[]): { slope: number; crossing: number; spread: number } {
  let total = 0;
  let offsets = 0;
  let heights = 0;
  let squares = 0;
  let products = 0;
  for (const { offset, height, weight } of points) {
    total += weight;
    offsets += weight * offset;
    heights += weight * height;
    squares += weight * offset * offset;
    products += weight * offset * height;
  }
  const spread = squares - offsets ** 2 / total;
  const slope = (products - (offsets * heights) / total) / spread;
  return { slope, crossing: (offsets - heights / slope) / total, spread };
}
