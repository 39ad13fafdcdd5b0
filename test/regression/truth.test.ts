import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { RecordGradient } from "../../client/responders/record-gradient.js";
import { INLIER_OFFSET } from "../../shared/studies/gradient.js";
import { gradientModel } from "../../shared/studies/regression.js";
import { recordAt } from "../../shared/tables/table.js";
import { paperSpec } from "../../simulations/reproduce/ldp-sgd-model.js";
import { regressionTruth, solveRegression } from "../../simulations/truth/regression.js";

function tableOf(rows) {
  const column = (field) =>
    typeof rows[0][field] === "string" ? rows.map((row) => row[field]) : Float64Array.from(rows, (row) => row[field]);
  return { rowCount: rows.length, columns: new Map(Object.keys(rows[0]).map((field) => [field, column(field)])) };
}

const file = new URL("../../node_modules/vega-datasets/data/flights-200k.json", import.meta.url);
const flights = tableOf(JSON.parse(readFileSync(file, "utf8")).filter((_, row) => row % 10 === 0));
const specOf = (keys) =>
  paperSpec({
    epsilon: 1,
    method: "auto",
    value: { field: "delay", range: [-120, 1500], resolution: 1 },
    covariates: [
      { field: "distance", range: [0, 5000] },
      { field: "time", range: [0, 24] },
    ],
    ...keys,
  });
const late = { loss: "logistic", value: { field: "delay", range: [15, 16] } };

// The outside fits weigh a flight by 1/√(0.3² + (distance/2500 − 1)² + (time/12 − 1)²).
test.each([
  ["statsmodels' weighted GLM", late, [-2.354959920098581, 1.0093253117502522e-4, 0.06646462345406218]],
  [
    "the same with the published weights",
    { ...late, method: "sgd" },
    [-2.0871608363386205, -3.926901848150756e-5, 0.052793213482387455],
  ],
  ["SciPy's weighted Huber fit", { threshold: 20 }, [-2.799380936668611, -0.0015204104877810927, 0.39872061563868294]],
])("the exact answer agrees with %s", (_, keys, expected) => {
  const values = Object.values(regressionTruth(specOf(keys), flights).values);
  expect(values.map((value, index) => value / expected[index])).toEqual(expected.map(() => expect.closeTo(1, 5)));
});

test.each([{}, { loss: "expectile", tau: 0.9 }])("devices' gradients add up to 0 at the exact answer: %j", (keys) => {
  const spec = specOf(keys);
  const { values, threshold } = solveRegression(spec, flights);
  const slopes = [2500 * values.distance, 12 * values.time];
  const own = new RecordGradient(gradientModel(spec));
  const total = [0, 0, 0, -INLIER_OFFSET];
  for (let row = 0; row < flights.rowCount; row++) {
    own.differentiate(recordAt(flights, row), [values.intercept + slopes[0] + slopes[1], ...slopes], threshold);
    for (const [index, entry] of own.gradient.entries()) total[index] += entry / flights.rowCount;
  }
  expect(Math.hypot(...total)).toBeLessThan(1e-6);
});

test.each([
  ["a constant covariate", "huber", () => ({ b: 3 }), ["a", "plan=pro"]],
  ["collinear covariates", "huber", ({ a }) => ({ b: 2 * a }), ["intercept", "plan=pro"]],
  ["a category that nobody has", "logistic", () => ({ plan: "free" }), ["intercept", "a", "b"]],
  ["a category that separates", "logistic", ({ plan }) => plan === "pro" && { y: 1 }, ["intercept", "a", "b"]],
  ["complete separation", "logistic", ({ a }) => ({ y: Number(a > 0) }), []],
  ["no readable row", "huber", () => ({ plan: "other" }), []],
  ["a constant outcome", "huber", () => ({ y: 1 }), ["intercept", "a", "b", "plan=pro"]],
])("with %s, only what the table determines is given", (_, loss, change, names) => {
  const rows = Array.from({ length: 600 }, (_, row) => {
    const own = {
      y: Number(Math.sin(row * row) > 0),
      a: Math.sin(row),
      b: Math.cos(3 * row),
      plan: row % 3 ? "free" : "pro",
    };
    return { ...own, ...change(own) };
  });
  const covariates = [
    { field: "a", range: [-9, 20] },
    { field: "b", range: [-9, 20] },
    { field: "plan", categories: ["free", "pro"] },
  ];
  const { values } = regressionTruth(specOf({ loss, value: { field: "y", range: [0, 1] }, covariates }), tableOf(rows));
  expect(Object.keys(values)).toEqual(names);
  expect(Object.values(values).every(Number.isFinite)).toBe(true);
});
