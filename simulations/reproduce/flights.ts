import { readFileSync } from "node:fs";
import { gunzipSync } from "node:zlib";
import type { Table } from "../../shared/tables/table.js";

/** The example flights, which are plain numbers throughout. `readTable` streams, and figures are measured synchronously. */
export function flightsTable(): Table {
  const file = readFileSync(new URL("../../../examples/flights.csv.gz", import.meta.url));
  const [fields, ...rows] = gunzipSync(file)
    .toString()
    .trim()
    .split("\n")
    .map((line) => line.split(","));
  const columns = fields.map((field, index) => [field, Float64Array.from(rows, (row) => Number(row[index]))] as const);
  return { rowCount: rows.length, columns: new Map(columns) };
}
