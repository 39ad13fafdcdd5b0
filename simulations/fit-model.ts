// The simulated data of "Estimation and Inference on Distributed High-Dimensional Quantile Regression".
import type { FitResult } from "../shared/fits/result.js";
import { type FitSpec, parseFitSpec } from "../shared/fits/spec.js";
import { normalQuantile } from "../shared/math/distributions.js";
import { sampleNormal } from "../shared/random/samplers.js";
import type { RandomSource } from "../shared/random/source.js";
import { numericColumn, type Table } from "../shared/tables/table.js";

const SLOPES: readonly number[] = [1, 2, 3, 4, 5];
/** In model 2 the noise's scale is 1 + this × the first feature. */
const SCALE_SLOPE = 0.4;

export interface SparseModel {
  readonly model: 1 | 2;
  readonly tau: number;
  readonly rows: number;
  readonly features: number;
  readonly noise?: (random: RandomSource) => number;
}

export function modelSpec({ tau }: Pick<SparseModel, "tau">): FitSpec {
  return parseFitSpec({ id: "model", tau, outcome: "y" });
}

/** Features x1, x2, … with covariance 0.5^|i − j|, and the outcome y. */
export function modelTable({ model, rows, features, noise = sampleNormal }: SparseModel, random: RandomSource): Table {
  const columns: Float64Array[] = [];
  for (let feature = 0; feature < features; feature++) {
    const column = new Float64Array(rows);
    const before = columns[feature - 1];
    for (let row = 0; row < rows; row++)
      column[row] = before ? 0.5 * before[row] + Math.sqrt(0.75) * sampleNormal(random) : sampleNormal(random);
    columns.push(column);
  }
  const outcome = columns[0].map((first, row) => {
    const signal = SLOPES.reduce((total, slope, feature) => total + slope * columns[feature][row], 1);
    return signal + (model === 2 ? 1 + SCALE_SLOPE * first : 1) * noise(random);
  });
  const named = columns.map((column, feature) => [`x${feature + 1}`, column] as const);
  return { rowCount: rows, columns: new Map([["y", outcome], ...named]) };
}

/** The intercept and slopes of the tau-quantile, under normal noise. */
export function modelTruth({ model, tau, features }: SparseModel): number[] {
  const shift = normalQuantile(tau);
  const slopes = Array.from({ length: features }, (_, feature) => SLOPES[feature] ?? 0);
  if (model === 2) slopes[0] += SCALE_SLOPE * shift;
  return [1 + shift, ...slopes];
}

/** Consecutive rows, for sites of these sizes. */
export function splitRows(table: Table, sizes: readonly number[]): Map<string, Table> {
  let end = 0;
  return new Map(
    sizes.map((rowCount, site) => {
      end += rowCount;
      const names = [...table.columns.keys()];
      const columns = new Map(names.map((name) => [name, numericColumn(table, name).subarray(end - rowCount, end)]));
      return [`site-${String(site + 1).padStart(2, "0")}`, { rowCount, columns }];
    }),
  );
}

export function evenSites(table: Table, siteRows: number): Map<string, Table> {
  return splitRows(table, Array<number>(table.rowCount / siteRows).fill(siteRows));
}

export interface FitScore {
  /** The l2 distance of the penalized coefficients from the truth. */
  readonly error: number;
  readonly precision: number;
  readonly recall: number;
  /** For each true feature, and each other one: 1 if it has an interval that holds the truth. */
  readonly coversTrue: number[];
  readonly coversZero: number[];
}

export function scoreFit({ estimates }: FitResult, truth: readonly number[]): FitScore {
  const covered = estimates.map(({ interval: [low, high] }, index) =>
    Number(low !== null && high !== null && low <= truth[index] && truth[index] <= high),
  );
  const selected = estimates.slice(1).map((estimate) => estimate.selected);
  const found = selected.slice(0, SLOPES.length).filter(Boolean).length;
  return {
    error: Math.hypot(...estimates.map(({ value }, index) => value - truth[index])),
    precision: found / selected.filter(Boolean).length,
    recall: found / SLOPES.length,
    coversTrue: covered.slice(1, SLOPES.length + 1),
    coversZero: covered.slice(SLOPES.length + 1),
  };
}
