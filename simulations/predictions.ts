import { SottoError } from "../shared/errors.js";
import type { StudyResult } from "../shared/studies/result.js";
import type { Table } from "../shared/tables/table.js";

/**
 * The table with one more column: what a quantile regression predicts for each row.
 * @throws SottoError if the regression has no coefficients yet, or the table lacks a covariate.
 */
export function withPrediction(model: StudyResult, table: Table, field: string = "prediction"): Table {
  const predictions = new Float64Array(table.rowCount);
  for (const { name, value } of model.estimates) {
    if (value === null) throw new SottoError("bad-option", `The study "${model.study}" has no coefficients yet.`);
    const covariate = covariateOf(name, table);
    for (let row = 0; row < table.rowCount; row++) predictions[row] += value * covariate(row);
  }
  return { rowCount: table.rowCount, columns: new Map([...table.columns, [field, predictions]]) };
}

/** A coefficient is named "intercept", after a numeric field, or "field=category". */
function covariateOf(name: string, { columns }: Table): (row: number) => number {
  if (name === "intercept") return () => 1;
  const numbers = columns.get(name);
  if (numbers instanceof Float64Array) return (row) => numbers[row];
  for (const [field, column] of columns) {
    const category = name.slice(field.length + 1);
    if (name.startsWith(`${field}=`)) return (row) => Number(column[row] === category);
  }
  throw new SottoError("bad-option", `The table has no column for the coefficient "${name}".`);
}
