import { expect, test } from "vitest";
import { responderFor } from "../../client/responders/registry.js";
import { regressionSgd } from "../../server/estimators/regression/sgd.js";
import { SelfNormalizer, selfNormalizedCriticalValue } from "../../server/inference/self-normalization.js";
import { mean } from "../../shared/math/scalars.js";
import { seededRandom } from "../../shared/random/seeded.js";
import { covers, widthOf } from "../../shared/studies/result.js";
import { coverageAndLength, paperRecords, paperSpec, runPaperCase } from "../../simulations/reproduce/ldp-sgd-model.js";

const PLUG_IN = { mu: Math.SQRT2, inference: "plug-in" };

/** A study whose reports come in batches, each about `staleness` reports after its question. */
function play(spec, { devices, seed = 0, staleness = 100, change = (record) => record }) {
  const random = seededRandom(11, seed);
  const nextRecord = paperRecords(random);
  const estimator = regressionSgd(spec);
  const log = [];
  for (let absorbed = 0; absorbed * 50 < devices; ) {
    const round = { ...estimator.plan(), index: log.length };
    const responder = responderFor(round.queries[0]);
    const values = [];
    for (let seat = 0; seat < 50; seat++) responder.respond(change(nextRecord()), random, values);
    log.push({ round, values, queryIndices: Array(50).fill(0) });
    if (log.length * 50 >= staleness) estimator.absorb(log[absorbed++]);
  }
  return { findings: estimator.findings(), log: log.slice(0, devices / 50) };
}

test.each([0, 1e6])("iterates 1, 2, 4, 3 plus %d give V = 0.40625 and a half-width of 2.150", (shift) => {
  const normalizer = new SelfNormalizer(1);
  for (const iterate of [1, 2, 4, 3]) normalizer.add([iterate + shift]);
  const means = [1, 1.5, 7 / 3, 2.5];
  const doubleSum = means.reduce((total, own, index) => total + ((index + 1) * (own - 2.5)) ** 2, 0) / 16;
  expect([normalizer.normalizer(0, 0), doubleSum]).toEqual([expect.closeTo(0.40625, 8), expect.closeTo(0.40625, 8)]);
  const interval = normalizer.interval([1], selfNormalizedCriticalValue(0.95));
  expect(interval.map((end) => end - shift - 2.5)).toEqual([expect.closeTo(-2.15, 3), expect.closeTo(2.15, 3)]);
});

test("random scaling covers at μ = 1, n = 40,000, and would not with the normal's 1.96", () => {
  const random = seededRandom(1);
  const runs = Array.from({ length: 60 }, () => runPaperCase({ mu: 1, devices: 40_000, plugIn: false }, random));
  const [coverage, length] = coverageAndLength(runs, "randomScaling");
  expect(Math.abs(coverage - 0.95)).toBeLessThanOrEqual(0.03);
  expect(Math.abs(length / 0.294 - 1)).toBeLessThan(0.12);
  const normal = runs.map((run) => ({
    ...run,
    randomScaling: run.randomScaling.map((reach) => (reach * 1.96) / 6.747),
  }));
  expect(coverageAndLength(normal, "randomScaling")[0]).toBeLessThan(0.62);
});

test("the plug-in's intervals at n = 200,000 are as long as the noise demands, and cover", () => {
  const results = Array.from({ length: 5 }, (_, seed) => play(paperSpec(PLUG_IN), { devices: 200_000, seed }).findings);
  const estimates = results.filter(({ status }) => status === "settled").flatMap((result) => result.estimates);
  expect(estimates.length).toBeGreaterThanOrEqual(12);
  expect(mean(estimates.map(({ interval }) => Number(covers(interval, 1))))).toBeGreaterThan(0.8);
  const length = mean(estimates.map(({ interval }) => widthOf(interval)));
  expect(length).toBeGreaterThan(0.068);
  expect(length).toBeLessThan(0.08);
});

test("reports that are 1,000 steps stale take short steps, so the intervals stay short", () => {
  const study = (seed) => play(paperSpec({ mu: 1 }), { devices: 40_000, seed, staleness: 1000 }).findings;
  const errors = Array.from({ length: 8 }, (_, seed) => study(seed).estimates.map(({ value }) => (value - 1) ** 2));
  expect(Math.sqrt(mean(errors.flat()))).toBeLessThan(0.12);
});

test.each([
  ["a constant covariate", (record) => ({ ...record, s3: 1 })],
  ["collinear covariates", (record) => ({ ...record, s3: record.s2 })],
  ["no outcomes", (record) => ({ ...record, y: null })],
])("with %s, intervals are withheld", (_, change) => {
  for (const keys of [{ epsilon: 4 }, PLUG_IN]) {
    const { status, estimates, warnings } = play(paperSpec(keys), { devices: 60_000, change }).findings;
    expect([status, warnings[0].code]).toEqual(["warming-up", "not-converged"]);
    expect(estimates.flatMap(({ interval, live }) => [...interval, ...live]).every((end) => end === null)).toBe(true);
  }
});

test.each([{ epsilon: 8 }, { mu: 4, inference: "plug-in" }])(
  "the logged reports alone rebuild every figure, through a snapshot too: %j",
  (keys) => {
    const spec = paperSpec(keys);
    const { findings, log } = play(spec, { devices: 60_000 });
    expect(findings.status).toBe("settled");
    let replayed = regressionSgd(spec);
    for (const [index, batch] of log.entries()) {
      if (index === 500) replayed = regressionSgd(spec, JSON.parse(JSON.stringify(replayed.snapshot())));
      replayed.absorb(batch);
    }
    expect(replayed.findings()).toEqual(findings);
  },
);
