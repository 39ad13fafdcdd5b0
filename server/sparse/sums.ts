// The sums over its rows that a site gives out.
import { createHash } from "node:crypto";
import { clamp, sum } from "../../shared/math/scalars.js";
import { zeros } from "../../shared/math/vectors.js";
import { sampleNormal } from "../../shared/random/samplers.js";
import { seededRandom } from "../../shared/random/seeded.js";
import { type Design, innerProduct, kernelWeights, residualsOf } from "./design.js";
import { SKETCHES, type Survey } from "./messages.js";

export const BINS_PER_OCTAVE: number = 4;
export const RESIDUAL_BINS: number = 80 * BINS_PER_OCTAVE;

export function surveyOf(columns: readonly Float64Array[], skipped: number): Survey {
  const rows = columns[0].length;
  const random = seededRandom(rows);
  const weights = Array.from({ length: SKETCHES }, () => new Float64Array(rows).map(() => sampleNormal(random)));
  const sketches = weights.map((own) => ({ sums: [] as number[], weight: sum(own) }));
  const means: number[] = [];
  const squares: number[] = [];
  const deviations = new Float64Array(rows);
  for (const column of columns) {
    // Measured from the first row, a constant column has no rounding error.
    for (let row = 0; row < rows; row++) deviations[row] = column[row] - column[0];
    const offset = sum(deviations) / rows;
    for (let row = 0; row < rows; row++) deviations[row] -= offset;
    means.push(column[0] + offset);
    squares.push(innerProduct(deviations, deviations));
    for (const [index, { sums }] of sketches.entries()) sums.push(innerProduct(deviations, weights[index]));
  }
  const fingerprint = createHash("sha256")
    .update(Float64Array.from([rows, ...means, ...squares]))
    .digest("hex");
  return { rows, skipped, means, squares, sketches, fingerprint };
}

/** The row count, the check loss, and its gradient: p + 3 numbers. */
export function gradientSums(design: Design, coefficients: readonly number[]): number[] {
  const residuals = residualsOf(design, coefficients);
  const scores = residuals.map((residual) => Number(residual <= 0) - design.tau);
  const gradient = design.columns.map((column) => innerProduct(column, scores));
  return [residuals.length, -innerProduct(residuals, scores), ...gradient];
}

/** Counts of absolute residuals on a logarithmic grid, with `unit` in its middle. Unlike quantiles, counts add up. */
export function residualCounts(design: Design, coefficients: readonly number[], unit: number): number[] {
  const counts = zeros(RESIDUAL_BINS);
  for (const residual of residualsOf(design, coefficients)) {
    const bin = Math.floor(BINS_PER_OCTAVE * Math.log2(Math.abs(residual) / unit)) + RESIDUAL_BINS / 2;
    counts[clamp(bin, 0, RESIDUAL_BINS - 1)]++;
  }
  return counts;
}

export interface BlockOrders {
  readonly coefficients: readonly number[];
  readonly bandwidth: number;
  readonly block: readonly number[];
  readonly of: readonly number[];
}

/** How many numbers `blockSums` gives for each column. */
export function blockStride(blockSize: number): number {
  return 2 * blockSize + 3;
}

/**
 * For each column in `of`, end to end: its kernel-weighted products with the block's columns and with itself, the same
 * without weights, and the sum of its fourth powers.
 */
export function blockSums(design: Design, { coefficients, bandwidth, block, of }: BlockOrders): number[] {
  const weights = kernelWeights(residualsOf(design, coefficients), bandwidth);
  const plain = block.map((index) => design.columns[index]);
  const scratch = new Float64Array(weights.length);
  const productsOf = (left: Float64Array, own: Float64Array): number[] =>
    [...plain, own].map((other) => innerProduct(left, other));
  return of.flatMap((index) => {
    const column = design.columns[index];
    for (let row = 0; row < scratch.length; row++) scratch[row] = weights[row] * column[row];
    const weighted = productsOf(scratch, column);
    for (let row = 0; row < scratch.length; row++) scratch[row] = column[row] * column[row];
    return [...weighted, ...productsOf(column, column), innerProduct(scratch, scratch)];
  });
}
