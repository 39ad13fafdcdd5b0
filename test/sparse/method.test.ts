import { describe, expect, test } from "vitest";
import { holm } from "../../server/sparse/findings.js";
import { mean } from "../../shared/math/scalars.js";
import { sampleNormal } from "../../shared/random/samplers.js";
import { seededRandom } from "../../shared/random/seeded.js";
import { fitInProcess } from "../../simulations/fit-in-process.js";
import { evenSites, modelTable, modelTruth, scoreFit, splitRows } from "../../simulations/fit-model.js";
import { change, named, repeat, SMALL, smallSpec, smallTable, trial } from "./support.js";

const fitOf = (table, spec = smallSpec()) => fitInProcess(spec, evenSites(table, 300));
const codesOf = ({ warnings }) => warnings.map(({ code }) => code);

describe("500 features and 20,000 rows at 40 sites", () => {
  const full = { model: 1, tau: 0.5, rows: 20_000, features: 500 } as const;

  test("the fit finds every true feature, and the rest are zero with uniform p-values", () => {
    const lengths = new Set();
    const onReply = ({ step }, reply) => step === "gradient" && lengths.add(reply.length);
    const { result, error, recall, coversZero } = trial(full, 1, 500, { onReply });
    expect(error).toBeLessThan(0.065);
    expect(recall).toBe(1);
    expect([...lengths]).toEqual([500 + 3]);
    expect(mean(coversZero)).toBeGreaterThan(0.92);
    expect(mean(coversZero)).toBeLessThan(0.98);

    const unselected = result.estimates.filter(({ selected }) => !selected);
    expect(unselected.length).toBeGreaterThan(490);
    expect(unselected.every(({ value, debiased }) => value === 0 && Math.abs(debiased) > 0)).toBe(true);
    const pValues = unselected.map(({ pValue }) => pValue).sort((a, b) => a - b);
    expect(Math.max(...pValues.map((value, rank) => Math.abs(value - rank / pValues.length)))).toBeLessThan(0.09);
    const significant = result.estimates.filter(({ adjustedPValue }) => (adjustedPValue ?? 1) < 0.05);
    expect(significant.map(({ name }) => name)).toEqual(["x1", "x2", "x3", "x4", "x5"]);
    expect(result.warnings).toEqual([]);
  });

  test("the safeguard holds with a bandwidth ten times too wide", () => {
    expect(trial({ ...full, model: 2 }, 2, 500, { bandwidthConstant: 5 }).error).toBeLessThan(0.065);
  });
});

test("four times the rows halve the error, unlike the anchor's fit or the mean of the sites' fits", () => {
  const errorsAt = (rows) => {
    const model = { ...SMALL, rows, features: 6 };
    const truth = modelTruth(model);
    const own = [...evenSites(modelTable(model, seededRandom(1)), 500)].map((site) =>
      fitInProcess(smallSpec(), new Map([site])),
    );
    return {
      pooled: mean(repeat(12, (run) => trial(model, run).error)),
      alone: mean(own.map((result) => scoreFit(result, truth).error)),
      averaged: Math.hypot(
        ...truth.map((value, index) => mean(own.map(({ estimates }) => estimates[index].value)) - value),
      ),
    };
  };
  const [fewer, more] = [errorsAt(5000), errorsAt(20_000)];
  expect(more.pooled / fewer.pooled).toBeGreaterThan(0.35);
  expect(more.pooled / fewer.pooled).toBeLessThan(0.65);
  expect(more.alone / fewer.alone).toBeGreaterThan(0.75);
  expect(more.averaged / fewer.averaged).toBeGreaterThan(0.75);
});

test.each([
  ["selected", { model: 1, tau: 0.5, rows: 1500, features: 64 }],
  ["all", { model: 2, tau: 0.7, rows: 1500, features: 8 }],
])("intervals adjusted for %s features cover, and are not wider than need be", (adjustedFor, model) => {
  const trials = repeat(40, (run) => trial(model, run, 750));
  expect(trials[0].result.adjustedFor).toBe(adjustedFor);
  for (const key of ["coversTrue", "coversZero"]) {
    expect(mean(trials.flatMap((own) => own[key]))).toBeGreaterThan(0.92);
    expect(mean(trials.flatMap((own) => own[key]))).toBeLessThan(0.985);
  }
  // Under model 1 at the median, the middle of three neighbours has √(π/2 × 5/3 / N).
  expect(mean(trials.map(({ result }) => named(result, "x3").standardError))).toBeLessThan(1.1 * 0.0418);
});

test("moving rows among the other sites changes nothing beyond rounding", () => {
  const table = modelTable({ ...SMALL, rows: 2000 }, seededRandom(3));
  const [one, other] = [
    [800, 600, 600],
    [800, 50, 750, 400],
  ].map((sizes) => fitInProcess(smallSpec(), splitRows(table, sizes)));
  for (const [index, estimate] of one.estimates.entries())
    for (const key of ["value", "debiased", "standardError"])
      expect(other.estimates[index][key]).toBeCloseTo(estimate[key], 8);
});

test("the coefficients minimize the penalized loss of the pooled rows", () => {
  const table = modelTable({ ...SMALL, rows: 6000, features: 40 }, seededRandom(4));
  const { estimates, penalty } = fitOf(table, smallSpec({ tau: 0.3 }));
  const [intercept, ...slopes] = estimates;
  const scores = table.columns.get("y").map((outcome, row) => {
    const fitted = slopes.reduce(
      (total, { name, value }) => total + value * table.columns.get(name)[row],
      intercept.value,
    );
    return Number(outcome <= fitted) - 0.3;
  });
  for (const { name, value, spread } of slopes) {
    const column = table.columns.get(name);
    const centre = mean(column);
    const gradient = mean(scores.map((score, row) => (score * (column[row] - centre)) / spread)) / penalty;
    if (value === 0) expect(Math.abs(gradient)).toBeLessThan(1.05);
    else expect(gradient).toBeCloseTo(-Math.sign(value), 1);
  }
});

test("Cauchy noise and an outcome of 1e9 do no harm", () => {
  const model = { ...SMALL, rows: 3000 };
  const cauchy = modelTable(
    { ...model, noise: (random) => sampleNormal(random) / sampleNormal(random) },
    seededRandom(6),
  );
  const outlier = change(modelTable(model, seededRandom(6)), "y", (value, row) => (row % 1000 === 0 ? 1e9 : value));
  for (const result of [fitOf(cauchy), fitOf(outlier)]) {
    expect(scoreFit(result, modelTruth(model)).error).toBeLessThan(0.2);
    expect(result.estimates.flatMap(({ interval, pValue }) => [...interval, pValue]).every(Number.isFinite)).toBe(true);
  }
});

test("at tau = 0.7 the coefficients are the quantile's, not the mean's", () => {
  const { result } = trial({ model: 2, tau: 0.7, rows: 20_000, features: 8 }, 7);
  expect(Math.abs(named(result, "intercept").value - 1.52)).toBeLessThan(0.03);
  expect(Math.abs(named(result, "x1").value - 1.21)).toBeLessThan(0.04);
});

test("raw units change the coefficients' units and nothing else", () => {
  const plain = fitOf(smallTable());
  const table = change(smallTable(), "y", (value) => 1e6 + 5000 * value);
  const raw = fitOf(change(table, "x2", (value) => 300 + value / 1000));
  for (const key of ["value", "debiased", "standardError"])
    expect(named(raw, "x2")[key] / named(plain, "x2")[key] / 5e6).toBeCloseTo(1, 2);
  const intercept = named(raw, "intercept");
  expect(Math.abs(intercept.debiased - (1e6 + 5000 - 300 * 1e7)) / intercept.standardError).toBeLessThan(3);
  expect(raw.estimates.map(({ selected }) => selected)).toEqual(plain.estimates.map(({ selected }) => selected));
});

test("constant, copied, collinear and rare features are named, and get no interval", () => {
  const table = smallTable();
  const at = (name, row) => table.columns.get(name)[row];
  change(table, "flat", () => 0.1);
  change(table, "copy", (_, row) => 32 - 1.8 * at("x1", row));
  change(table, "both", (_, row) => at("x7", row) + at("x8", row));
  change(table, "seldom", (_, row) => Number(row % 200 === 0));
  const result = fitOf(table);
  for (const [name, code] of Object.entries({
    flat: "constant",
    copy: "duplicate",
    both: "collinear",
    seldom: "rare",
  })) {
    expect(named(result, name)).toMatchObject({ value: 0, interval: [null, null], adjustedPValue: null });
    expect(result.warnings.find((warning) => warning.code === code).message).toContain(`"${name}"`);
  }
  expect(Math.abs(named(result, "x1").debiased - 1)).toBeLessThan(0.15);
  expect(() => fitOf(change(table, "leak", (value) => 2 * value))).toThrow('"leak" is a copy of the outcome');
  expect(() => fitOf(change(table, "y", () => 3))).toThrow("the same in every row");
});

test("a tied outcome and a thin tail get no intervals", () => {
  const random = seededRandom(8);
  const tied = fitOf(change(smallTable(), "y", () => Math.round(sampleNormal(random))));
  const thin = fitOf(smallTable(), smallSpec({ tau: 0.99 }));
  expect(codesOf(tied)).toContain("ties");
  expect(codesOf(thin)).toContain("too-few-rows");
  for (const { estimates } of [tied, thin]) expect(estimates.every(({ debiased }) => debiased === null)).toBe(true);
});

test("Holm's adjustment steps down, and passes over unknown p-values", () => {
  expect(holm([0.04, null, 0.01, 0.03, 0.9])).toEqual([0.09, null, 0.04, 0.09, 0.9]);
});
