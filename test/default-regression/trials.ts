import { sampleNormal } from "../../shared/random/samplers.js";
import { seededRandom } from "../../shared/random/seeded.js";
import { parseStudySpec } from "../../shared/studies/spec.js";
import { evaluate } from "../../simulations/evaluate.js";

/** A table of rows from `draw`, which gets a uniform and a normal source and the row's place from 0 to 1. */
export function tableFrom(draw, rowCount = 20_000) {
  const random = seededRandom(5);
  const sources = { uniform: () => random.uniform(), normal: () => sampleNormal(random) };
  const rows = Array.from({ length: rowCount }, (_, row) => draw({ ...sources, place: row / rowCount }));
  const columnOf = (field) => {
    const cells = rows.map((row) => row[field]);
    return typeof cells[0] === "number" ? Float64Array.from(cells) : cells;
  };
  return { rowCount, columns: new Map(Object.keys(rows[0]).map((field) => [field, columnOf(field)])) };
}

export function trials(spec, table, options = {}) {
  const parsed = parseStudySpec({ id: "fit", kind: "quantile-regression", epsilon: 2, ...spec });
  const evaluation = evaluate(parsed, table, { devices: 100_000, runs: 1, concurrency: 10_000, seed: 1, ...options });
  const figures = Object.values(evaluation.summary.estimates);
  const meanOf = (figure) => figures.reduce((total, each) => total + each[figure], 0) / figures.length;
  const codes = evaluation.runs[0].warnings.map(({ code }) => code);
  return { ...evaluation, coverage: meanOf("coverageWhenSettled"), liveMissRate: meanOf("liveMissRate"), codes };
}
