import { expect, test } from "vitest";
import { forecast } from "../../server/forecast/forecast.js";
import { sampleNormal } from "../../shared/random/samplers.js";
import { parseStudySpec } from "../../shared/studies/spec.js";
import { evaluate } from "../../simulations/evaluate.js";
import { population } from "../support/populations.js";

// The model that a forecast assumes: even covariates, residuals with a deviation of 1, nearly even odds.
const first = (column) => column.slice(0, 10_000);
const x = first(population((random) => 10 * random.uniform(), 1));
const plan = Array.from(first(population((random) => random.uniform(), 2)), (draw) => (draw < 0.5 ? "free" : "pro"));
const y = first(population(sampleNormal, 3)).map((error, row) => x[row] + Number(plan[row] === "pro") + error);
const bought = first(population((random) => random.uniform(), 4)).map((draw, row) => Number(draw < 0.4 + x[row] / 50));
const table = { rowCount: x.length, columns: new Map(Object.entries({ x, plan, y, bought })) };

const covariates = [
  { field: "x", range: [0, 10] },
  { field: "plan", categories: ["free", "pro"] },
];
const value = { field: "y", range: [-20, 30] };
const specs = Object.fromEntries(
  Object.entries({
    quantile: { kind: "quantile", tau: [0.5, 0.8], value },
    mean: { kind: "mean", value },
    frequency: { kind: "frequency", value: { field: "plan", categories: ["free"] } },
    median: { kind: "quantile-regression", tau: 0.5, value, covariates },
    huber: { kind: "regression", loss: "huber", value, covariates },
    logistic: { kind: "regression", loss: "logistic", value: { field: "bought", range: [0, 1] }, covariates },
  }).map(([id, spec]) => [id, parseStudySpec({ id, epsilon: 2, ...spec })]),
);

test.each([
  ["quantile", 50_000, 15, 1.25],
  ["mean", 50_000, 3, 1.04],
  ["frequency", 50_000, 3, 1.04],
  ["median", 300_000, 3, 1.4],
  ["huber", 300_000, 3, 1.4],
  ["logistic", 300_000, 3, 1.4],
])("%s: the forecast is near the widths that runs reach", (id, devices, runs, factor) => {
  const { truth, summary } = evaluate(specs[id], table, { devices, runs, concurrency: 1000, seed: 1 });
  const informed = forecast(specs[id], { devices }, { table, exact: truth });
  const blind = forecast(specs[id], { devices });
  informed.estimates.forEach(({ name, halfWidth }, index) => {
    const { medianWidth, medianLiveWidth } = summary.estimates[name];
    for (const ratio of [medianWidth / 2 / halfWidth.interval, medianLiveWidth / 2 / halfWidth.live]) {
      expect(ratio).toBeGreaterThan(1 / factor);
      expect(ratio).toBeLessThan(factor);
    }
    const blindOverInformed = blind.estimates[index].halfWidth.interval / halfWidth.interval;
    if ("covariates" in specs[id]) expect(Math.abs(blindOverInformed - 1)).toBeLessThan(0.15);
    else if (id !== "quantile") expect(blindOverInformed).toBeGreaterThanOrEqual(0.999);
  });
});

test.each(Object.keys(specs))("%s: the devices for a precision reach it, and a few less do not", (id) => {
  const widestWith = (devices, kind) =>
    Math.max(...forecast(specs[id], { devices }).estimates.map(({ halfWidth }) => halfWidth[kind]));
  const { devices, estimates } = forecast(specs[id], { precision: 0.005 });
  const liveDevices = Math.max(...estimates.map((estimate) => estimate.devices.live));
  for (const [needed, kind] of [
    [devices, "interval"],
    [liveDevices, "live"],
  ]) {
    expect(widestWith(needed, kind)).toBeLessThanOrEqual(0.005);
    expect(widestWith(Math.floor(0.98 * needed), kind)).toBeGreaterThan(0.005);
  }
  expect(forecast(specs[id], { precision: 1e-12 }).devices).toBeNull();
});

test("a tail gets no forecast until it can settle", () => {
  const p99 = parseStudySpec({ id: "p99", kind: "quantile", epsilon: 1, tau: 0.99, value });
  const { devicesToSettle, estimates } = forecast(p99, { devices: 100_000 });
  expect(devicesToSettle / 400_000).toBeCloseTo(1.05, 1);
  expect(estimates).toEqual([{ name: "p99", unit: "rank", halfWidth: { interval: null, live: null } }]);
  expect(forecast(p99, { precision: 0.5 }).devices / devicesToSettle).toBeCloseTo(1, 2);
});

test("a sample that leaves a coefficient open is refused by name", () => {
  expect(() => forecast(specs.median, { devices: 1000 }, { table, exact: { intercept: 0, x: 1 } })).toThrow(
    '"plan=pro"',
  );
});
