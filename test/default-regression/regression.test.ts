import { expect, test } from "vitest";
import { tableFrom, trials } from "./trials.js";

const covariates = [
  { field: "a", range: [0, 10] },
  { field: "plan", categories: ["free", "pro"] },
];
const base = { kind: "regression", epsilon: 4, covariates, value: { field: "y", range: [-1000, 1000] } };

const tableWith = (more = () => ({})) =>
  tableFrom(({ uniform, normal }) => {
    const [a, pro] = [10 * uniform(), Number(uniform() < 0.4)];
    const y = 50 + 3 * a - 8 * pro + (10 + a) * Math.exp(0.5 * normal());
    const bought = Number(uniform() < 1 / (1 + Math.exp(2 - 0.3 * a - pro)));
    const row = { a, plan: pro ? "pro" : "free", y, bought };
    return { ...row, ...more(row, uniform) };
  });

test.each([
  [{ loss: "huber" }, 0.14],
  [{ loss: "huber", threshold: 10, delta: 1e-5 }, 0.6],
  [{ loss: "expectile", tau: 0.8 }, 0.52],
  [{ loss: "logistic", value: { field: "bought", range: [0, 1] } }, 0.09],
])("%j: on skewed data the intervals cover, and are no wider than they should be", (keys, widest) => {
  const { summary, coverage, liveMissRate } = trials({ ...base, ...keys }, tableWith(), { runs: 20 });
  expect(summary.settled).toBeGreaterThanOrEqual(0.9);
  expect(coverage).toBeGreaterThan(0.88);
  expect(liveMissRate).toBeLessThan(0.07);
  const { medianWidth, rmse } = summary.estimates.a;
  expect(medianWidth).toBeLessThan(widest);
  expect(medianWidth / rmse).toBeLessThan(7);
});

test("incomplete records move neither the fit nor its threshold", () => {
  const table = tableWith((_, uniform) => uniform() < 0.4 && { plan: "trial", y: 900 });
  const { summary, coverage } = trials({ ...base, loss: "huber" }, table, { runs: 5, devices: 200_000 });
  expect(summary.settled).toBe(1);
  expect(coverage).toBeGreaterThan(0.8);
});

test.each([
  ["constant-covariate", () => ({ b: 3 })],
  ["collinear", ({ a }) => ({ b: 10 - a })],
])("%s is named, and no interval is printed", (code, change) => {
  const spec = { ...base, loss: "huber", covariates: [...covariates, { field: "b", range: [0, 10] }] };
  const { codes, runs } = trials(spec, tableWith(change), { devices: 200_000 });
  expect(codes).toContain(code);
  expect([runs[0].status, runs[0].regions.interval]).toEqual(["warming-up", null]);
});
