import { clamp, mean } from "../../shared/math/scalars.js";
import type { MeanSpec } from "../../shared/studies/mean.js";
import { numericColumn, type Table } from "../../shared/tables/table.js";
import type { Truth } from "./truth.js";

/** The mean of the values that exist, each clamped to the range. */
export function meanTruth({ value: { field, range } }: MeanSpec, table: Table): Truth {
  const present = numericColumn(table, field).filter((value) => !Number.isNaN(value));
  // Rounding in the sum must not carry the mean of a constant column past an end.
  return { values: { mean: clamp(mean(present.map((value) => clamp(value, ...range))), ...range) } };
}
