import { expect, test } from "vitest";
import { responderFor } from "../../client/responders/registry.js";
import { estimatorFor } from "../../server/estimators/registry.js";
import { forecast } from "../../server/forecast/forecast.js";
import { normalCdf } from "../../shared/math/distributions.js";
import { seededRandom } from "../../shared/random/seeded.js";
import { covers, widthOf } from "../../shared/studies/result.js";
import { average, etaSpec, halfNormal, run, times } from "./support.js";

const EXACT = 1.644854;
const covered = (threshold) => 2 * normalCdf(threshold) - 1;
const inBand = (threshold) => Math.abs(covered(threshold) - 0.9) <= 0.015;

test("on steady scores the intervals hold, are as wide as forecast, and no drift is claimed", () => {
  const runs = times(40, (seed) => run(etaSpec(), halfNormal, { seed }));
  const intervals = runs.map(({ result }) => result.estimates[0].interval);
  expect(runs.every(({ threshold, codes }) => inBand(threshold) && codes.length === 0)).toBe(true);
  expect(average(intervals.map((interval) => covers(interval, EXACT)))).toBeGreaterThanOrEqual(0.875);
  const watched = runs.map(({ history }) => history.every(({ estimates }) => covers(estimates[0].live, EXACT)));
  expect(average(watched)).toBeGreaterThanOrEqual(0.95);
  expect(average(intervals.map(widthOf))).toBeLessThan(0.11);
  const reach = average(intervals.map(([low, high]) => (covered(high) - covered(low)) / 2));
  const foreseen = forecast(etaSpec(), { devices: 100_000 }).estimates[0].halfWidth.interval;
  expect(Math.abs(reach / foreseen - 1)).toBeLessThan(0.2);
});

test("a doubled scale lowers the meter, and then the threshold follows and the meter recovers", () => {
  const doubling = (random, arrived) => (arrived < 1 / 3 ? 1 : 2) * halfNormal(random);
  const { result, history, threshold, codes } = run(etaSpec(), doubling, { devices: 150_000 });
  const lowest = Math.min(...history.filter(({ reports }) => reports > 50_000).map(({ coverage }) => coverage.value));
  expect(lowest).toBeLessThan(0.885);
  expect(inBand(threshold / 2)).toBe(true);
  expect(Math.abs(result.coverage.value - 0.9)).toBeLessThan(0.02);
  expect(codes).toEqual(["drift"]);
  for (const { estimates } of history.filter(({ reports }) => reports > 53_000))
    expect(estimates[0]).toMatchObject({ interval: [null, null], live: [null, null] });
});

test("it follows a shrinking scale, and a steadily growing one", () => {
  const halved = run(etaSpec(), (random, arrived) => (arrived < 0.5 ? 1 : 0.5) * halfNormal(random));
  expect(inBand(2 * halved.threshold)).toBe(true);
  const ramps = times(8, (seed) => run(etaSpec(), (random, arrived) => (1 + arrived) * halfNormal(random), { seed }));
  expect(average(ramps.map(({ threshold }) => covered(threshold / 2)))).toBeGreaterThan(0.86);
  expect(ramps.every(({ codes }) => codes.includes("drift"))).toBe(true);
});

test.each([{ randomizer: "laplace" }, { mu: 1, epsilon: undefined }])("it works with %o", (changes) => {
  const { result, threshold } = run(etaSpec(changes), halfNormal);
  expect(inBand(threshold)).toBe(true);
  expect(covers(result.coverage.interval, 0.9)).toBe(true);
  expect(result.privacy).toMatchObject(changes.mu ? { mu: 1, delta: 1e-5 } : { delta: 0 });
  expect(result.privacy.epsilon).toBeCloseTo(changes.mu ? 4.377 : 1, 3);
});

test("a threshold beyond the range is found, with a warning", () => {
  const { threshold, codes } = run(etaSpec(), (random) => halfNormal(random) - 5);
  expect(inBand(threshold + 5)).toBe(true);
  expect(codes).toContain("out-of-range");
});

test("a tie at the threshold is covered whole", () => {
  for (const seed of [1, 2, 3]) {
    const { result, threshold, codes } = run(etaSpec(), (random) => (random.bernoulli(0.95) ? 0 : 1), { seed });
    expect([threshold, codes]).toEqual([0, ["ties"]]);
    expect(result.coverage.value).toBeGreaterThan(0.925);
  }
});

test("with too many scores missing the sets are unbounded, and the warning says why", () => {
  const { result, threshold } = run(etaSpec(), (random) => (random.bernoulli(0.3) ? null : halfNormal(random)));
  expect(threshold).toBeNull();
  expect(result.warnings[0].message).toContain("missing score");
});

function feed(estimator, random, rounds, first = 0) {
  for (let index = first; index < first + rounds; index++) {
    const round = { ...estimator.plan(), index };
    estimator.begin(round);
    const responders = round.queries.map(responderFor);
    const queryIndices = times(round.answers, (seat) => seat % responders.length);
    const values = [];
    for (const query of queryIndices) responders[query].respond({ error: halfNormal(random) }, random, values);
    estimator.absorb({ round, queryIndices, values });
  }
  return estimator;
}

test.each(["auto", "coin-betting"])(
  "%s: a snapshot carries on alike, and a successor starts where it ended",
  (method) => {
    const spec = etaSpec({ method });
    const estimator = feed(estimatorFor(spec), seededRandom(1), 30);
    const restored = estimatorFor(spec, JSON.parse(JSON.stringify(estimator.snapshot())));
    expect(feed(restored, seededRandom(2), 5, 30).findings()).toEqual(
      feed(estimator, seededRandom(2), 5, 30).findings(),
    );

    const { value } = estimator.findings().estimates[0];
    const next = estimatorFor(spec, estimator.successor());
    expect(value).toBeGreaterThan(0);
    expect(next.findings()).toMatchObject({ status: "warming-up", estimates: [{ value }], coverage: { reports: 0 } });
    expect(next.plan().queries.at(-1).threshold).toBe(value);
  },
);
