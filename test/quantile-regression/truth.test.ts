import { readFileSync } from "node:fs";
import { Matrix, solve } from "ml-matrix";
import { expect, it } from "vitest";
import { clamp } from "../../shared/math/scalars.js";
import { sampleNormal } from "../../shared/random/samplers.js";
import { seededRandom } from "../../shared/random/seeded.js";
import { quantileRegressionTruth } from "../../simulations/truth/quantile-regression.js";

const WIDE = [-1e15, 1e15];

function solved({ y, ...columns }, tau = 0.5, { resolution = undefined, range = WIDE, categories = undefined } = {}) {
  const covariates = Object.keys(columns).map((field) => (field === "plan" ? { field, categories } : { field, range }));
  const entries = Object.entries({ y, ...columns }).map(([field, cells]) => [
    field,
    field === "plan" ? cells : Float64Array.from(cells),
  ]);
  const spec = { tau, value: { field: "y", range, resolution }, covariates };
  return quantileRegressionTruth(spec, { rowCount: y.length, columns: new Map(entries) }).values;
}

function sample(seed, rows, round = (value) => value) {
  const random = seededRandom(seed);
  const [a, b] = [0, 1].map(() => Array.from({ length: rows }, () => round(2 * sampleNormal(random))));
  return { a, b, y: a.map((own, row) => round(own - b[row] / 2 + Math.exp(sampleNormal(random)))) };
}

const residualsOf = ({ a, b, y }, [intercept, ofA, ofB]) =>
  y.map((own, row) => own - intercept - ofA * a[row] - ofB * b[row]);

it("agrees with statsmodels on Engel's data", () => {
  const lines = readFileSync(new URL("engel.csv", import.meta.url), "utf8")
    .trim()
    .split("\n")
    .slice(2);
  const [income, y] = [0, 1].map((column) => lines.map((line) => Number(line.split(",")[column])));
  const values = solved({ income, y });
  expect(values.intercept).toBeCloseTo(81.4823, 3);
  expect(values.income).toBeCloseTo(0.560181, 5);
});

it.each([
  ["untied", (value) => value],
  ["tied", Math.round],
])("has the least loss of all basic solutions, on %s tables", (_, round) => {
  for (let seed = 0; seed < 20; seed++) {
    const tau = [0.02, 0.25, 0.5, 0.9][seed % 4];
    const table = sample(seed, 14, round);
    const lossOf = (coefficients) =>
      residualsOf(table, coefficients).reduce((sum, own) => sum + own * (tau - (own < 0)), 0);
    const all = [...table.y.keys()];
    const triples = all.flatMap((one) =>
      all.slice(0, one).flatMap((two) => all.slice(0, two).map((three) => [one, two, three])),
    );
    const losses = triples.map((rows) => {
      const design = new Matrix(rows.map((row) => [1, table.a[row], table.b[row]]));
      return lossOf(solve(design, Matrix.columnVector(rows.map((row) => table.y[row])), true).to1DArray());
    });
    expect(lossOf(Object.values(solved(table, tau)))).toBeCloseTo(Math.min(...losses), 8);
  }
});

it.each([0.1, 0.5, 0.95])("zeroes the gradient that jittered devices send, at τ = %d", (tau) => {
  const table = sample(1, 3000, Math.round);
  const residuals = residualsOf(table, Object.values(solved(table, tau, { resolution: 1 })));
  for (const column of [table.a.map(() => 1), table.a, table.b]) {
    expect(residuals.reduce((sum, own, row) => sum + column[row] * (clamp(0.5 - own, 0, 1) - tau), 0)).toBeCloseTo(
      0,
      6,
    );
  }
});

it("is moved by neither units nor the size of an outlier", () => {
  const { a, b, y } = sample(2, 501);
  const plain = solved({ a, b, y: y.with(0, 100) }, 0.7);
  const scaled = solved(
    { a: a.map((own) => 1.7e9 + own), b: b.map((own) => own / 1e12), y: y.with(0, 1e9).map((own) => own * 1e5) },
    0.7,
  );
  expect(scaled.a / 1e5).toBeCloseTo(plain.a, 5);
  expect(scaled.b / 1e17).toBeCloseTo(plain.b, 5);
});

it("finds the flat fit of values that are mostly zero, or all the same", () => {
  const { a, y } = sample(3, 2000);
  for (const outcomes of [y.map((own, row) => (row % 5 === 0 ? Math.abs(own) : 0)), y.map(() => 0)]) {
    const values = solved({ a, y: outcomes });
    expect(Math.hypot(values.intercept, values.a)).toBeLessThan(1e-9);
  }
});

it("clamps, and leaves out rows with a missing value or an unknown category", () => {
  const plan = ["free", "pro", "gold", null, "pro", "pro"];
  const values = solved({ plan, y: [1, 50, 3, 3, Number.NaN, 70] }, 0.5, {
    range: [0, 10],
    categories: ["free", "pro", "team"],
  });
  expect(values).toEqual({ intercept: expect.closeTo(1, 8), "plan=pro": expect.closeTo(9, 8) });
});

it("gives no value for a coefficient that the table leaves open", () => {
  const { a, b, y } = sample(4, 301);
  const plain = solved({ a, b, y });
  const same = (...names) => Object.fromEntries(names.map((name) => [name, expect.closeTo(plain[name], 8)]));
  expect(solved({ constant: a.map(() => 0.1), a, b, y })).toEqual(same("a", "b"));
  expect(solved({ a, triple: a.map((own) => 3 * own), b, y })).toEqual(same("intercept", "b"));
  expect(solved({ a, b, shifted: a.map((own) => 7 - own), y })).toEqual(same("b"));
  expect(solved({ a: [1], y: [2] })).toEqual({});
  expect(solved({ a: [1], y: [Number.NaN] })).toEqual({});
});
