import { sum } from "../../../shared/math/scalars.js";
import type { Target } from "./target.js";

/** Sums over a stretch of the recursion's path. */
export interface Stretch {
  count: number;
  steps: number;
  /** Of the iterates, their squares and their cubes. */
  readonly powers: [number, number, number];
}

/** A stretch ends when it holds this share of all iterates. Those kept cover about the last seven eighths. */
const STRETCH_SHARE = 0.2;
const STRETCHES_KEPT = 10;
/** A path that no force pulls back shows this many in about 3 of 1,000 runs. */
const RELAXATIONS_NEEDED = 25;
/** In floors. */
const BIAS_TOLERATED = { fromWidth: 0.8, fromSkew: 2 };

export function extendPath(path: Stretch[], iterate: number, step: number, count: number): void {
  if (path.length === 0 || path[path.length - 1].count >= STRETCH_SHARE * count) {
    path.push({ count: 0, steps: 0, powers: [0, 0, 0] });
    if (path.length > STRETCHES_KEPT) path.shift();
  }
  const stretch = path[path.length - 1];
  stretch.count++;
  stretch.steps += step;
  stretch.powers[0] += iterate;
  stretch.powers[1] += iterate ** 2;
  stretch.powers[2] += iterate ** 3;
}

/**
 * Whether the iterates behave as the self-normalized interval assumes: held near one point by a linear pull.
 * Such iterates have variance step × noise/(2 × density), which gives the density away. From it follow how often the
 * path has forgotten its past, and how far it strays in rank. Skew betrays a jump or a bend under the path.
 */
export function hasConverged(path: readonly Stretch[], target: Target, reports: number): boolean {
  const count = sum(path.map((stretch) => stretch.count));
  const steps = sum(path.map((stretch) => stretch.steps));
  const [mean, squares, cubes] = [0, 1, 2].map((power) => sum(path.map(({ powers }) => powers[power])) / count);
  const variance = squares - mean ** 2;
  const thirdMoment = cubes - 3 * mean * variance - mean ** 3;
  const density = ((steps / count) * target.floor(1) ** 2) / (2 * variance);
  const floor = target.floor(reports);
  const biasFromWidth = (density ** 2 * variance) / (2 * Math.min(target.tau, 1 - target.tau));
  const biasFromSkew = (density * Math.abs(thirdMoment)) / (2 * variance);
  return (
    density * steps > RELAXATIONS_NEEDED &&
    biasFromWidth < BIAS_TOLERATED.fromWidth * floor &&
    biasFromSkew < BIAS_TOLERATED.fromSkew * floor
  );
}
