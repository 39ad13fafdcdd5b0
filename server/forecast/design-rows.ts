// The rows x = (1, W) over which a regression's forecast averages.
import { SottoError } from "../../shared/errors.js";
import { clamp } from "../../shared/math/scalars.js";
import { dot } from "../../shared/math/vectors.js";
import { samplePermutation } from "../../shared/random/samplers.js";
import { seededRandom } from "../../shared/random/seeded.js";
import { type Covariate, coefficientNames, designColumns } from "../../shared/studies/design.js";
import { quote } from "../../shared/suggest.js";
import type { Sample } from "./outlook.js";

const EVEN_ROWS = 4096;

export const LIKE_THE_SAMPLE: string = "The fleet's records are like the sample's, and none lacks a value.";

export const EVEN_COVARIATES: string =
  "Covariates are unrelated and spread evenly over their ranges or categories. One that keeps to a third of its range triples its slope's interval, and widens the intercept's.";

/** A Latin hypercube: each covariate is spread exactly evenly, in an order of its own. */
export function evenRows(covariates: readonly Covariate[]): number[][] {
  const orders = covariates.map((_, index) => samplePermutation(EVEN_ROWS, seededRandom(1, index)));
  return Array.from({ length: EVEN_ROWS }, (_, row) => [
    1,
    ...covariates.flatMap(({ categories }, index) => {
      const place = (orders[index][row] + 0.5) / EVEN_ROWS;
      if (!categories) return 2 * place - 1;
      return categories.slice(1).map((_, other) => (other + 1 === Math.floor(place * categories.length) ? 1 : -1));
    }),
  ]);
}

export interface SampleRows {
  readonly rows: number[][];
  /** For each, its place in the table, and the exact fit there. */
  readonly places: number[];
  readonly fitted: number[];
}

/** Leaves out the rows with a missing covariate or an unknown category. */
export function sampleRows(covariates: readonly Covariate[], { table, exact }: Sample): SampleRows {
  const coefficients = coefficientNames(covariates).map((name) => {
    if (Object.hasOwn(exact, name) && Number.isFinite(exact[name])) return exact[name];
    const fix = "Give rows in which every covariate varies on its own, and every category occurs.";
    throw new SottoError("bad-file", `The sample does not determine the coefficient ${quote(name)}. ${fix}`);
  });
  const columns = designColumns(covariates);
  const found: SampleRows = { rows: [], places: [], fitted: [] };
  for (let place = 0; place < table.rowCount; place++) {
    const values = covariates.flatMap(({ field, range, categories }) => {
      const cell = table.columns.get(field)?.[place];
      if (range) return clamp(cell as number, ...range);
      return categories
        .slice(1)
        .map((own) => (categories.includes(cell as string) ? Number(own === cell) : Number.NaN));
    });
    if (values.some(Number.isNaN)) continue;
    found.rows.push([1, ...columns.map(({ middle, halfWidth }, index) => (values[index] - middle) / halfWidth)]);
    found.places.push(place);
    found.fitted.push(dot(coefficients, [1, ...values]));
  }
  return found;
}
