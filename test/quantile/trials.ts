import { seededRandom } from "../../shared/random/seeded.js";
import { covers } from "../../shared/studies/result.js";
import { parseStudySpec } from "../../shared/studies/spec.js";
import { runInProcess } from "../../simulations/in-process.js";
import { quantileTruth } from "../../simulations/truth/quantile.js";
import { tableOf } from "../support/populations.js";

export function specOf({ range, resolution = undefined, ...rest }) {
  return parseStudySpec({ id: "q", kind: "quantile", epsilon: 1, value: { field: "x", range, resolution }, ...rest });
}

/** Seeded runs of one study, judged on its first estimate. */
export function trials(
  column,
  study,
  { runs = 20, devices = 30_000, concurrency = 1000, dropout = 0, inOrder = false } = {},
) {
  const spec = specOf(study);
  const truth = quantileTruth(spec, tableOf("x", column));
  const [[name, value]] = Object.entries(truth.values);
  const histories = Array.from({ length: runs }, (_, run) => {
    const random = seededRandom(7, run);
    const history = [];
    let row = 0;
    const nextRecord = () => ({ x: column[inOrder ? row++ : random.integerBelow(column.length)] });
    const afterRound = (state) => spec.method === "auto" && history.push(state.result());
    const last = runInProcess({ spec, devices, nextRecord, random, concurrency, dropout, afterRound });
    return [...history, last];
  });
  const results = histories.map((history) => history.at(-1));
  const share = (holds) => results.filter(holds).length / runs;
  return {
    value,
    results,
    histories,
    share,
    ...truth.score(name, results),
    coverage: share(({ estimates }) => covers(estimates[0].interval, value)),
    settled: share(({ status }) => status === "settled"),
    warned: (code) => share(({ warnings }) => warnings.some((warning) => warning.code === code)),
    liveMisses: share((_, run) => histories[run].some(({ estimates }) => !covers(estimates[0].live, value))),
  };
}
