import { type ScoreFields, scoreOf } from "../studies/score.js";
import { numericColumn, type Table } from "./table.js";

/** Each row's score. A missing one is infinite, since no threshold covers it. */
export function scoreColumn(score: ScoreFields, table: Table): Float64Array {
  return Float64Array.from({ length: table.rowCount }, (_, row) => {
    const own = scoreOf(
      score,
      (field) => numericColumn(table, field)[row],
      (field) => table.columns.get(field)?.[row] as string | null,
    );
    return Number.isNaN(own) ? Number.POSITIVE_INFINITY : own;
  });
}
