import { pack, unpack } from "msgpackr";
import { describe, expect, it } from "vitest";
import { quantileEstimator } from "../../server/estimators/quantile.js";
import { mean } from "../../shared/math/scalars.js";
import { seededRandom } from "../../shared/random/seeded.js";
import { widthOf } from "../../shared/studies/result.js";
import { flightDelays, incomes, latencies, mostlyZeros, population, twoModes } from "../support/populations.js";
import { specOf, trials } from "./trials.js";

const flights = flightDelays();
const latency = latencies();
const delays = [-120, 1500];

describe("smooth data", () => {
  it.each([
    ["flight delay", flights, { tau: 0.9, range: delays, resolution: 1 }, { concurrency: 10_000 }],
    ["income", incomes(), { tau: 0.25, range: [0, 1e7], epsilon: 2 }, { concurrency: 1, dropout: 0.3 }],
    ["a range far too wide", latency, { tau: 0.9, range: [-6e10, 6e10] }, {}],
  ])("%s is covered, near the floor", (_, column, study, fleet) => {
    const outcome = trials(column, study, { runs: 60, devices: 100_000, ...fleet });
    expect(outcome.coverage).toBeGreaterThanOrEqual(0.88);
    expect(outcome.settled).toBeGreaterThanOrEqual(0.95);
    expect(outcome.liveMisses).toBeLessThanOrEqual(0.07);
    expect(outcome.rankErrorOverFloor).toBeLessThan(1.4);
    expect(outcome.widthOverFloor).toBeLessThan(1.45);
    expect(outcome.share(({ estimates: [e] }) => widthOf(e.live) <= 2.5 * widthOf(e.interval))).toBeGreaterThan(0.85);
    expect(outcome.warned("drift")).toBe(0);
  });

  it("leaves the quantile in place when values are missing", () => {
    const patchy = latency.map((value, row) => (row % 3 === 0 ? Number.NaN : value));
    expect(trials(patchy, { tau: 0.75, range: [0, 60_000] }, { runs: 80 }).coverage).toBeGreaterThanOrEqual(0.88);
  });

  it("never lets several quantiles cross", () => {
    const { histories } = trials(latency, { tau: [0.51, 0.5, 0.9], range: [0, 60_000] }, { runs: 5 });
    for (const { estimates } of histories.flat()) {
      const columns = estimates.map(({ value, interval, live }) => [
        value,
        interval[0] ?? -1,
        interval[1] ?? 1e9,
        live[0] ?? -1,
        live[1] ?? 1e9,
      ]);
      for (const [index, row] of columns.slice(1).entries()) {
        for (const [column, value] of row.entries()) expect(value).toBeGreaterThanOrEqual(columns[index][column]);
      }
    }
  });
});

describe("rough data", () => {
  it.each([
    ["a constant", population(() => 42), 0.5],
    ["two values", population((random) => (random.bernoulli(0.7) ? 3 : 8)), 0.9],
    ["mostly zeros", mostlyZeros(), 0.5],
  ])("%s gives the tied value", (_, column, tau) => {
    const outcome = trials(column, { tau, range: [-10, 1000] });
    expect(outcome.share(({ estimates }) => estimates[0].value === outcome.value)).toBe(1);
    expect([outcome.coverage, outcome.settled, outcome.warned("ties"), outcome.liveMisses]).toEqual([1, 1, 1, 0]);
  });

  it.each([
    ["whole minutes, undeclared", flights, { tau: 0.5, range: delays }],
    ["tenths that are not exact", latency.map((x) => Math.round(x / 60) * 0.1), { tau: 0.5, range: [0, 100] }],
    ["a gap between two modes", twoModes(), { tau: 0.5, range: [-50, 200] }],
    ["just above an atom", mostlyZeros(), { tau: 0.81, range: [-10, 1000] }],
  ])("%s is covered", (_, column, study) => {
    const outcome = trials(column, study, { runs: 30, devices: 60_000 });
    expect(outcome.coverage).toBeGreaterThanOrEqual(0.85);
    expect(outcome.warned("drift")).toBe(0);
  });

  it("mostly covers ties on a grid whose step is no round number", () => {
    // Each tie holds about 10 floors; the quantiles fall at different heights within theirs.
    const frames = latency.map((x) => Math.round(x / (7 * Math.PI)) * 7 * Math.PI);
    const outcomes = [0.45, 0.48, 0.51, 0.54, 0.57].map((tau) =>
      trials(frames, { tau, range: [0, 60_000] }, { runs: 12, devices: 50_000 }),
    );
    expect(mean(outcomes.map(({ coverage }) => coverage))).toBeGreaterThanOrEqual(0.8);
    expect(mean(outcomes.map(({ liveMisses }) => liveMisses))).toBeLessThanOrEqual(0.07);
  });

  it("does not take a gap between two modes for a slope, at any moment", () => {
    const outcome = trials(twoModes(), { tau: 0.5, range: [-50, 200] }, { runs: 100 });
    expect(outcome.liveMisses).toBeLessThanOrEqual(0.07);
  });

  it("keeps both intervals in proportion at a tie", () => {
    const outcome = trials(flights, { tau: 0.5, range: delays }, { devices: 100_000 });
    expect(outcome.share(({ estimates: [e] }) => widthOf(e.live) <= 2.5 * widthOf(e.interval))).toBeGreaterThan(0.85);
  });

  it.each([[undefined], [1]])("prints plain ends from the first report on, with resolution %s", (resolution) => {
    const { histories } = trials(flights, { tau: 0.5, range: delays, resolution }, { runs: 5 });
    const ends = histories.flat().flatMap(({ estimates: [{ interval, live }] }) => [...interval, ...live]);
    expect(ends.filter((end) => String(end).length > 9 || String(end).includes("e"))).toEqual([]);
  });

  it.each([
    [0.9, [0, 300], [300, null]],
    [0.25, [300, 3000], [null, 300]],
  ])("τ = %s outside %j has an open end", (tau, range, interval) => {
    const outcome = trials(latency, { tau, range }, { runs: 5 });
    expect(outcome.warned("out-of-range")).toBe(1);
    for (const { estimates } of outcome.results) expect(estimates[0].interval).toEqual(interval);
  });

  it.each([
    ["flights in file order", flights, { tau: 0.9, range: delays, resolution: 1 }],
    ["a shift in mid-stream", latency.map((x, row) => (row < 50_000 ? x : 1.5 * x)), { tau: 0.5, range: [0, 60_000] }],
  ])("%s is drift", (_, column, study) => {
    const outcome = trials(column, study, { runs: 10, devices: column.length, inOrder: true });
    expect([outcome.warned("drift"), outcome.settled, outcome.coverage]).toEqual([1, 0, 1]);
  });
});

describe.each(["auto", "sgd"])("the state of method %s", (method) => {
  const spec = specOf({ tau: [0.5, 0.9], range: [-5, 5], method });

  it("knows nothing before the first report", () => {
    const { status, estimates } = quantileEstimator(spec).findings();
    expect(status).toBe("warming-up");
    expect(estimates[0]).toEqual({ name: "p50", value: null, interval: [null, null], live: [null, null] });
  });

  it("is the same when restored from a snapshot before every round", () => {
    const random = seededRandom(3);
    const original = quantileEstimator(spec);
    let restored = quantileEstimator(spec);
    for (let index = 0; index < (method === "sgd" ? 400 : 30); index++) {
      restored = quantileEstimator(spec, unpack(pack(restored.snapshot())));
      const round = { ...original.plan(), index };
      expect({ ...restored.plan(), index }).toEqual(round);
      const queryIndices = Array.from({ length: round.answers }, (_, seat) => seat % round.queries.length);
      const values = queryIndices.map((query) =>
        Number(random.uniform() <= round.queries[query].threshold !== random.bernoulli(0.269)),
      );
      for (const estimator of [original, restored]) {
        estimator.begin(round);
        estimator.absorb({ round, queryIndices, values });
      }
      expect(restored.findings()).toEqual(original.findings());
    }
  });
});
