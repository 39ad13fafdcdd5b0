import type { DeviceRecord } from "../studies/kind.js";

/** A missing number is NaN, and a missing category is null. */
export type Column = Float64Array | readonly (string | null)[];

/** The columns that were asked for, under the names by which they were asked for. */
export interface Table {
  readonly rowCount: number;
  readonly columns: ReadonlyMap<string, Column>;
}

export function numericColumn(table: Table, field: string): Float64Array {
  const column = table.columns.get(field);
  if (!(column instanceof Float64Array)) throw new TypeError(`The table has no numeric column "${field}".`);
  return column;
}

/** A row as the record that a device would hold. */
export function recordAt(table: Table, row: number): DeviceRecord {
  return Object.fromEntries([...table.columns].map(([field, column]) => [field, column[row]]));
}
