import { bucketNames, type FrequencySpec } from "../../shared/studies/frequency.js";
import type { Table } from "../../shared/tables/table.js";
import type { Truth } from "./truth.js";

/** Shares of all rows. Unknown and missing values are in the last bucket. */
export function frequencyTruth(spec: FrequencySpec, table: Table): Truth {
  const { field, categories } = spec.value;
  const names = bucketNames(spec);
  const buckets = new Map<unknown, number>(categories.map((name, bucket) => [name, bucket]));
  const counts = new Float64Array(names.length);
  for (const value of table.columns.get(field) ?? []) counts[buckets.get(value) ?? categories.length]++;
  return { values: Object.fromEntries(names.map((name, bucket) => [name, counts[bucket] / table.rowCount])) };
}
