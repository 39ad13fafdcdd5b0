import type { PureEvent } from "../accounting/events.js";
import type { RandomSource } from "../random/source.js";

/** CQ_X's grid points per coordinate and coordinates per report, or the baseline. */
export type ChannelChoice = { readonly q: number; readonly s: number } | "laplace";

/** Randomizes the gradient of the check loss, g = x·S, where x = (1, W) and S = 1{the value is below the fit} − τ. */
export interface QuantileGradientRandomizer {
  readonly cost: PureEvent;
  readonly width: number;
  readonly levels: number;
  /** Which coordinates the report will be about. This is sent in the clear, so it is drawn without the record. */
  drawBlock(random: RandomSource): number;
  /** Appends one report. The cost holds for any `design`; the decoded report is unbiased for W in [−1, 1]. */
  release(block: number, below: boolean, design: ArrayLike<number>, random: RandomSource, report: number[]): void;
  decode(values: readonly number[], offset: number, gradient: Float64Array): void;
  /** Of the decoded report at the optimum of a true model, where each W is equally likely to be any of `values`. */
  variances(values: readonly number[]): { intercept: number; slope: number };
}

/** Rounds up or down so that the mean is `position`, which is first brought into [low, high]. NaN counts as `low`. */
export function roundUnbiased(position: number, low: number, high: number, random: RandomSource): number {
  if (!(position > low)) return low;
  if (position >= high) return high;
  const floor = Math.floor(position);
  return random.bernoulli(position - floor) ? floor + 1 : floor;
}
