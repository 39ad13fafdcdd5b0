import { RecordGradient } from "../../client/responders/record-gradient.js";
import { bisect, clamp, mean, sum } from "../../shared/math/scalars.js";
import { coefficientNames, designColumns } from "../../shared/studies/design.js";
import { type GradientModel, INLIER_SHARE, inlierPart, sideWeights } from "../../shared/studies/gradient.js";
import { gradientModel, type RegressionSpec } from "../../shared/studies/regression.js";
import { recordAt, type Table } from "../../shared/tables/table.js";
import { ConvexFit, type RowLoss } from "./convex-fit.js";
import type { Truth } from "./truth.js";

/** The rows that devices can read, as they read them. */
interface Sample {
  readonly columns: Float64Array[];
  readonly outcomes: Float64Array;
  readonly weights: Float64Array;
}

const TOLERANCE = 1e-10;
/** Outliers have no curvature. A trace of it keeps Newton's step finite, and does not move the solution. */
const OUTLIER_CURVATURE = 1e-3;
const MAX_HALVINGS = 30;
const BISECTIONS = 24;

function sampleOf(model: GradientModel, table: Table): Sample {
  const own = new RecordGradient(model);
  const outcomes = new Float64Array(table.rowCount);
  const weights = new Float64Array(table.rowCount);
  const columns = Array.from(own.design, () => new Float64Array(table.rowCount));
  let kept = 0;
  for (let row = 0; row < table.rowCount; row++) {
    if (!own.read(recordAt(table, row))) continue;
    for (let index = 0; index < columns.length; index++) columns[index][kept] = own.design[index];
    outcomes[kept] = own.outcome;
    weights[kept++] = own.weight;
  }
  const trim = (column: Float64Array): Float64Array => column.subarray(0, kept);
  return { columns: columns.map(trim), outcomes: trim(outcomes), weights: trim(weights) };
}

/** Centres and scales the covariates in place, and returns the contrasts that give coefficients in the user's units. */
function standardize(model: GradientModel, { columns }: Sample): number[][] {
  const units = designColumns(model.covariates).map((design, index) => {
    const { middle, halfWidth } = model.published ? { middle: 0, halfWidth: 1 } : design;
    const column = columns[index + 1];
    const centre = column.every((value) => value === column[0]) ? column[0] : mean(column);
    const deviation = Math.sqrt(mean(column.map((value) => (value - centre) ** 2))) || 1;
    column.set(column.map((value) => (value - centre) / deviation));
    return { centre: middle + halfWidth * centre, deviation: halfWidth * deviation };
  });
  return [
    [1, ...units.map(({ centre, deviation }) => -centre / deviation)],
    ...units.map(({ deviation }, own) => [0, ...units.map((_, other) => (other === own ? 1 / deviation : 0))]),
  ];
}

function logisticLoss({ outcomes, weights }: Sample): RowLoss {
  return {
    slope: (row, predicted) => weights[row] * (1 / (1 + Math.exp(-predicted)) - outcomes[row]),
    curvature: (row, predicted) => weights[row] / (2 + 2 * Math.cosh(predicted)),
  };
}

function huberLoss(model: GradientModel, { outcomes, weights }: Sample, threshold: number): RowLoss {
  const sides = sideWeights(model);
  return {
    slope(row, predicted): number {
      const residual = outcomes[row] - predicted;
      return -weights[row] * sides[Number(residual >= 0)] * clamp(residual, -threshold, threshold);
    },
    curvature(row, predicted): number {
      const residual = outcomes[row] - predicted;
      const reach = threshold / Math.abs(residual);
      return weights[row] * sides[Number(residual >= 0)] * (reach >= 1 ? 1 : OUTLIER_CURVATURE * reach);
    },
  };
}

/** Leaves `fit` at the solution, and returns its threshold. */
function fitHuber(model: GradientModel, sample: Sample, fit: ConvexFit): number {
  const { outcomes } = sample;
  const resolution = model.value.resolution ?? 0;
  const largest = outcomes.reduce((most, outcome) => Math.max(most, Math.abs(outcome)), 0) || 1;
  const excessInliers = (threshold: number): number => {
    fit.minimize(huberLoss(model, sample, threshold), TOLERANCE * Math.max(threshold, 1e-4 * largest));
    let inliers = 0;
    for (let row = 0; row < outcomes.length; row++) {
      inliers += inlierPart(outcomes[row] - fit.predictions[row], threshold, resolution);
    }
    return inliers / outcomes.length - INLIER_SHARE;
  };
  // From least squares downwards, so that each fit starts near its solution.
  let threshold = 4 * largest + resolution;
  if (model.threshold !== undefined) {
    for (; threshold > model.threshold; threshold /= 8) excessInliers(threshold);
    excessInliers(model.threshold);
    return model.threshold;
  }
  for (let halvings = 0; halvings < MAX_HALVINGS; halvings++, threshold /= 2) {
    if (excessInliers(threshold) < 0) return bisect(excessInliers, threshold, 2 * threshold, BISECTIONS);
  }
  return threshold;
}

/** The root of the study's estimating equation on the table, less the coefficients that the table does not determine. */
export function solveRegression(spec: RegressionSpec, table: Table): Truth & { readonly threshold?: number } {
  const model = gradientModel(spec);
  const sample = sampleOf(model, table);
  if (sample.outcomes.length === 0) return { values: {} };
  const contrasts = standardize(model, sample);
  const fit = new ConvexFit(sample.columns);
  const logistic = model.loss === "logistic" ? logisticLoss(sample) : undefined;
  if (logistic) fit.minimize(logistic, TOLERANCE);
  const threshold = logistic ? undefined : fitHuber(model, sample, fit);

  // Separation shows as a direction in which the logistic loss has gone flat.
  const curvature = logistic?.curvature ?? ((row: number): number => sample.weights[row]);
  const coefficients = fit.identified(contrasts, curvature, sum(sample.weights));
  const entries = coefficientNames(spec.covariates).map((name, index) => [name, coefficients[index]]);
  return { values: Object.fromEntries(entries.filter(([, value]) => value !== undefined)), threshold };
}

export function regressionTruth(spec: RegressionSpec, table: Table): Truth {
  return { values: solveRegression(spec, table).values };
}
