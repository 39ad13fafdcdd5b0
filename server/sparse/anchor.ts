// What the anchor solves on its own rows, after "Estimation and Inference on Distributed High-Dimensional Quantile
// Regression: Double-Smoothing and Debiasing" by Wang, Shen, Wang and Feng.
import { mean } from "../../shared/math/scalars.js";
import {
  bandwidthRate,
  type Design,
  innerProduct,
  kernelWeights,
  residualsOf,
  robustScale,
  scaleShare,
  supportOf,
} from "./design.js";

const TOLERANCE = 1e-5;
const MAX_FULL_SWEEPS = 8;
const MAX_ACTIVE_SWEEPS = 60;
const START_FITS = 25;
/** Of the residuals' scale: smaller residuals weigh no more than this one. */
const RESIDUAL_FLOOR = 0.05;

/** Minimize ½ d′(D + μI)d + gradient′β + penalty |β|₁, with d = β − from and D the weighted mean of xx′. */
interface Subproblem {
  readonly from: readonly number[];
  readonly weights: Float64Array;
  readonly gradient: readonly number[];
  readonly penalty: number;
  /** μ, over the mean of D's diagonal. */
  readonly damping: number;
  readonly tolerance: number;
}

function weightedSquares(column: Float64Array, weights: Float64Array): number {
  let total = 0;
  for (let row = 0; row < column.length; row++) total += weights[row] * column[row] * column[row];
  return total;
}

/** Coordinate descent, which never forms D. */
function solveLasso({ columns }: Design, problem: Subproblem): number[] {
  const { from, weights, gradient, penalty, damping, tolerance } = problem;
  const rows = weights.length;
  const diagonal = columns.map((column) => weightedSquares(column, weights) / rows);
  const ridge = damping * mean(diagonal);
  const coefficients = [...from];
  /** Each row's weight times x′d. */
  const moved = new Float64Array(rows);

  const sweep = (indexes: Iterable<number>): number => {
    let largest = 0;
    for (const index of indexes) {
      const curvature = diagonal[index] + ridge;
      if (!(curvature > 0)) continue;
      const column = columns[index];
      const slope = gradient[index] + innerProduct(column, moved) / rows;
      const pull = diagonal[index] * coefficients[index] + ridge * from[index] - slope;
      const excess = Math.abs(pull) - (index === 0 ? 0 : penalty);
      const next = excess > 0 ? (Math.sign(pull) * excess) / curvature : 0;
      const change = next - coefficients[index];
      if (change === 0) continue;
      coefficients[index] = next;
      for (let row = 0; row < rows; row++) moved[row] += change * weights[row] * column[row];
      largest = Math.max(largest, Math.abs(change));
    }
    return largest;
  };

  for (let full = 0; full < MAX_FULL_SWEEPS; full++) {
    const active = supportOf(coefficients);
    for (let pass = 0; pass < MAX_ACTIVE_SWEEPS; pass++) if (sweep(active) <= tolerance) break;
    if (sweep(columns.keys()) <= tolerance) break;
  }
  return coefficients;
}

/** A rough penalized fit of the anchor's rows alone, by reweighted lassos. */
export function startingFit(design: Design, penalty: number): number[] {
  const { outcome, columns, tau } = design;
  const rows = outcome.length;
  const sorted = outcome.toSorted();
  let coefficients = columns.map(() => 0);
  coefficients[0] = mean(sorted.subarray(Math.floor(0.9 * tau * rows), Math.ceil((0.9 * tau + 0.1) * rows)));
  for (let fit = 0; fit < START_FITS; fit++) {
    const from = coefficients;
    const residuals = residualsOf(design, from);
    const scale = robustScale(residuals, 0.5);
    const weights = residuals.map((residual) => 0.5 / Math.max(Math.abs(residual), RESIDUAL_FLOOR * scale));
    const scores = residuals.map((residual, row) => 0.5 - tau - weights[row] * residual);
    const gradient = columns.map((column) => innerProduct(column, scores) / rows);
    const tolerance = 1e-3 * scale;
    coefficients = solveLasso(design, { from, weights, gradient, penalty, damping: 1e-6, tolerance });
    if (coefficients.every((value, index) => Math.abs(value - from[index]) <= tolerance)) break;
  }
  return coefficients;
}

export interface StepOrders {
  readonly coefficients: readonly number[];
  /** Of the loss over all sites. */
  readonly gradient: readonly number[];
  readonly penalty: number;
  readonly damping: number;
  readonly bandwidthConstant: number;
}

/** A Newton step on the pooled loss, with the curvature of the anchor's rows. */
export function anchorStep(design: Design, orders: StepOrders): number[] {
  const { coefficients: from, gradient, penalty, damping, bandwidthConstant } = orders;
  const residuals = residualsOf(design, from);
  const scale = robustScale(residuals, scaleShare(design.tau));
  const rate = bandwidthRate(supportOf(from).length, from.length, residuals.length);
  // An anchor unlike the other sites may have no row near the fit. Its nearest rows always count.
  const nearest = robustScale(residuals, 0.1 * scaleShare(design.tau));
  const weights = kernelWeights(residuals, Math.max(bandwidthConstant * rate * scale, nearest));
  return solveLasso(design, { from, weights, gradient, penalty, damping, tolerance: TOLERANCE * scale });
}
