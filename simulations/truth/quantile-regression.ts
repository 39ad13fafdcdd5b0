import { clamp, sum } from "../../shared/math/scalars.js";
import { coefficientNames } from "../../shared/studies/design.js";
import type { QuantileRegressionSpec } from "../../shared/studies/quantile-regression.js";
import { numericColumn, type Table } from "../../shared/tables/table.js";
import { minimizeCheckLoss } from "./check-loss.js";
import { orthonormalBasis } from "./orthonormal-basis.js";
import type { Truth } from "./truth.js";

/** The value, then a column for each slope, in the user's units: clamped, and without rows that devices cannot use. */
function usableColumns({ value, covariates }: QuantileRegressionSpec, table: Table): Float64Array[] {
  const clamped = (field: string, [low, high]: readonly [number, number]): Float64Array =>
    numericColumn(table, field).map((own) => clamp(own, low, high));
  const slopes = covariates.flatMap(({ field, range, categories }) => {
    if (range) return [clamped(field, range)];
    const cells: ArrayLike<unknown> = table.columns.get(field) ?? [];
    const places = Float64Array.from(cells, (cell) => (cell === null ? -1 : categories.indexOf(String(cell))));
    return categories
      .slice(1)
      .map((_, index) => places.map((own) => (own < 0 ? Number.NaN : Number(own === index + 1))));
  });
  const columns = [clamped(value.field, value.range), ...slopes];
  const usable = columns[0].map((_, row) => Number(columns.every((column) => !Number.isNaN(column[row]))));
  return columns.map((column) => column.filter((_, row) => usable[row]));
}

/** The plain fit, also where the spec asks for signs. A coefficient that the table leaves open has no value. */
export function quantileRegressionTruth(spec: QuantileRegressionSpec, table: Table): Truth {
  const [outcomes, ...slopes] = usableColumns(spec, table);
  if (outcomes.length === 0) return { values: {} };
  const { vectors, recipes, identified } = orthonormalBasis([outcomes.map(() => 1), ...slopes]);

  const { resolution = 0 } = spec.value;
  const centre = outcomes.slice().sort()[Math.floor(spec.tau * outcomes.length)];
  const distances = outcomes.map((outcome) => Math.abs(outcome - centre)).filter((distance) => distance > 0);
  const scale = Math.max(resolution, distances.sort()[distances.length >> 1] ?? 0) || 1;
  const standardized = outcomes.map((outcome) => (outcome - centre) / scale);
  const fit = minimizeCheckLoss(vectors, standardized, spec.tau, resolution / scale);

  const values = coefficientNames(spec.covariates).map((name, column): [string, number] => [
    name,
    scale * sum(recipes.map((recipe, index) => recipe[column] * fit[index])) + (column === 0 ? centre : 0),
  ]);
  return { values: Object.fromEntries(values.filter((_, column) => identified[column])) };
}
