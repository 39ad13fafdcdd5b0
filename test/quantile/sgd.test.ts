import { expect, it } from "vitest";
import { SelfNormalizer, selfNormalizedCriticalValue } from "../../server/inference/self-normalization.js";
import { latencies, standardNormal } from "../support/populations.js";
import { trials } from "./trials.js";

it("computes the tabulated critical values", () => {
  for (const [level, value] of [
    [0.8, 3.875],
    [0.9, 5.323],
    [0.95, 6.747],
    [0.99, 10.017],
  ]) {
    expect(selfNormalizedCriticalValue(level)).toBeCloseTo(value, 2);
  }
});

it.each([0, 1e6])("normalizes a path around %d as the two-pass formula does", (shift) => {
  const normalizer = new SelfNormalizer(2);
  for (const iterate of [1, 2, 4, 3]) normalizer.add([shift + iterate, -2 * iterate]);
  expect(normalizer.normalizer(0, 0)).toBeCloseTo(0.40625, 7);
  expect(normalizer.normalizer(0, 1)).toBeCloseTo(-0.8125, 7);
  expect(normalizer.interval([1, 0], 6.747)[1] - shift).toBeCloseTo(2.5 + 2.15, 2);
});

it("covers on data of scale 1", () => {
  const study = { tau: 0.9, range: [-10, 10], method: "sgd" };
  const outcome = trials(standardNormal(), study, { runs: 20, devices: 100_000, concurrency: 10_000 });
  expect(outcome.coverage).toBeGreaterThanOrEqual(0.85);
  expect(outcome.settled).toBeGreaterThanOrEqual(0.8);
  expect(outcome.rankErrorOverFloor).toBeLessThan(1.6);
});

it.each([
  ["large", latencies(), [0, 60_000]],
  ["small", standardNormal().map((x) => x / 1000), [-1, 1]],
])("withholds its interval where the scale is too %s", (_, column, range) => {
  const outcome = trials(column, { tau: 0.9, range, method: "sgd" }, { runs: 5 });
  expect([outcome.settled, outcome.warned("not-converged"), outcome.coverage, outcome.liveMisses]).toEqual([
    0, 1, 1, 0,
  ]);
});
