import { normalQuantile } from "../../shared/math/distributions.js";
import { mean } from "../../shared/math/scalars.js";

/** One site's rows, by column. The first column is all ones, and the rest are standardized with pooled moments. */
export interface Design {
  readonly outcome: Float64Array;
  readonly columns: readonly Float64Array[];
  readonly tau: number;
}

/** The median of the absolute value of a standard normal. */
export const NORMAL_MEDIAN_DEVIATION: number = 0.6745;

export function innerProduct(left: Float64Array, right: Float64Array): number {
  let total = 0;
  for (let row = 0; row < left.length; row++) total += left[row] * right[row];
  return total;
}

export function residualsOf({ outcome, columns }: Design, coefficients: readonly number[]): Float64Array {
  const residuals = outcome.slice();
  for (const [index, coefficient] of coefficients.entries()) {
    if (coefficient === 0) continue;
    const column = columns[index];
    for (let row = 0; row < residuals.length; row++) residuals[row] -= coefficient * column[row];
  }
  return residuals;
}

function normalDensity(value: number): number {
  return Math.exp(-0.5 * value * value) / Math.sqrt(2 * Math.PI);
}

export function kernelWeights(residuals: Float64Array, bandwidth: number): Float64Array {
  return residuals.map((residual) => normalDensity(residual / bandwidth) / bandwidth);
}

/** The intercept and the coefficients that are not zero. */
export function supportOf(coefficients: readonly number[]): number[] {
  return coefficients.flatMap((coefficient, index) => (index === 0 || coefficient !== 0 ? index : []));
}

/** ln p, kept above zero for a single feature. */
export function logFeatures(width: number): number {
  return Math.log(Math.max(2, width - 1));
}

/** (s ln p / n)^(1/3), for residuals of scale 1. */
export function bandwidthRate(supportSize: number, width: number, rows: number): number {
  return Math.cbrt((supportSize * logFeatures(width)) / rows);
}

/**
 * The share of the smallest absolute residuals that sets their scale: half at the median, and fewer in a tail, where the
 * density changes faster. It follows the bandwidth of Hall and Sheather ("On the Distribution of a Studentized Quantile").
 */
export function scaleShare(tau: number): number {
  const score = normalQuantile(tau);
  return 0.5 * Math.cbrt(Math.exp(-score * score) / (2 * score * score + 1));
}

/** A scale that outliers do not move: 1 for standard normal residuals at a share of one half. Never zero. */
export function robustScale(residuals: Float64Array, share: number): number {
  const sizes = residuals.map(Math.abs).sort();
  const size = sizes[Math.floor(share * sizes.length)] || sizes.find((other) => other > 0) || 1;
  return size / NORMAL_MEDIAN_DEVIATION;
}

/** The centre and spread of the bulk of some values. They are means of many values, so that neither is one row's. */
export function bulkOf(values: Float64Array): [centre: number, spread: number] {
  const sorted = values.toSorted();
  const band = (from: number, to: number): number =>
    mean(sorted.subarray(Math.floor(from * sorted.length), Math.ceil(to * sorted.length)));
  // The bands' means are this far apart in a standard normal.
  return [band(0.25, 0.75), (band(0.6, 0.9) - band(0.1, 0.4)) / 1.406];
}
