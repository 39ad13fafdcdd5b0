import { SottoError } from "../../shared/errors.js";
import { sum } from "../../shared/math/scalars.js";
import type { Warning } from "../../shared/studies/result.js";
import { quote } from "../../shared/suggest.js";
import { listNames } from "./agreement.js";
import { type Frame, SKETCHES, type Survey } from "./messages.js";

/** Of a column's size: a smaller spread is rounding. */
const FLAT = 1e-13;
/** Sketches of unrelated columns are standard normal, so that a pair is this close in all of them once in 10¹². */
const SAME_SKETCH = 1e-4;

export interface PooledColumn {
  readonly centre: number;
  readonly spread: number;
  readonly sketch: readonly number[];
}

export function poolColumn(surveys: readonly Survey[], field: number): PooledColumn {
  const total = (term: (survey: Survey) => number): number => sum(surveys.map(term));
  const rows = total((survey) => survey.rows);
  const centre = total((survey) => survey.rows * survey.means[field]) / rows;
  const squares = total((survey) => survey.squares[field] + survey.rows * (survey.means[field] - centre) ** 2);
  const spread = Math.sqrt(squares / rows);
  const sketch = Array.from(
    { length: SKETCHES },
    (_, index) =>
      total(({ sketches, means }) => sketches[index].sums[field] + (means[field] - centre) * sketches[index].weight) /
      Math.sqrt(squares),
  );
  return { centre, spread: spread > FLAT * Math.abs(centre) ? spread : 0, sketch };
}

/** Whether one column is the other, perhaps in another unit or with the opposite sign. */
function isCopy(one: PooledColumn, other: PooledColumn): boolean {
  const matches = (sign: number): boolean =>
    one.sketch.every((value, index) => Math.abs(value - sign * other.sketch[index]) < SAME_SKETCH);
  return matches(1) || matches(-1);
}

/** Standardizes with pooled moments, and leaves out constant features and later copies of a feature. */
export function frameOf(
  fields: string[],
  columns: readonly PooledColumn[],
  tau: number,
): { frame: Frame; warnings: Warning[] } {
  if (columns[0].spread === 0)
    throw new SottoError("bad-file", `The outcome ${quote(fields[0])} is the same in every row. Choose another.`);
  const kept: number[] = [];
  const constant: string[] = [];
  const warnings: Warning[] = [];
  for (let field = 1; field < fields.length; field++) {
    if (isCopy(columns[field], columns[0])) {
      const fault = `Column ${quote(fields[field])} is a copy of the outcome, ${quote(fields[0])}.`;
      throw new SottoError("bad-file", `${fault} Leave it out with "exclude" or "features".`);
    }
    const original = kept.find((other) => isCopy(columns[field], columns[other]));
    if (columns[field].spread === 0) constant.push(fields[field]);
    else if (original === undefined) kept.push(field);
    else {
      const message = `${quote(fields[field])} is left out as a copy of ${quote(fields[original])}, which stands for both.`;
      warnings.push({ code: "duplicate", message });
    }
  }
  if (constant.length > 0)
    warnings.push({
      code: "constant",
      message: `Left out, since they are the same in every row: ${listNames(constant)}.`,
    });
  const centres = kept.map((field) => columns[field].centre);
  return { frame: { fields, kept, centres, spreads: kept.map((field) => columns[field].spread), tau }, warnings };
}
