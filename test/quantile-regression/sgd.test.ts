import { readFileSync } from "node:fs";
import { pack, unpack } from "msgpackr";
import { expect, it } from "vitest";
import { responderFor } from "../../client/responders/registry.js";
import { quantileRegressionChannel } from "../../server/estimators/quantile-regression/channel.js";
import { quantileRegressionSgd } from "../../server/estimators/quantile-regression/sgd.js";
import { mean } from "../../shared/math/scalars.js";
import { seededRandom } from "../../shared/random/seeded.js";
import { covers, widthOf } from "../../shared/studies/result.js";
import { ModelRun, modelCoefficients, modelSpec } from "../../simulations/reproduce/quantile-regression-model.js";

const ONE_BIT = { channel: { q: 2, s: 1 } };
const TRUTH = modelCoefficients(3);
const INFERENCES = [
  { inference: "self-normalized" },
  { inference: "divide-and-conquer" },
  { inference: "higrad", horizon: 1e6 },
];

function modelRecord(random) {
  const [w1, w2, rank] = [2 * random.uniform() - 1, 2 * random.uniform() - 1, random.uniform()];
  return { w1, w2, y: TRUTH[0] + TRUTH[1] * w1 + TRUTH[2] * w2 + 0.5 * Math.log(rank / (1 - rank)) };
}

/** Fills every seat of every round, up to `concurrency`. */
function play(estimator, devices, random, draw = modelRecord, concurrency = 10_000, onRound = (_) => {}) {
  for (let left = devices; left > 0; ) {
    const round = { ...estimator.plan(), index: 0 };
    const responder = responderFor(round.queries[0]);
    const queryIndices = Array(Math.min(left, round.seats, concurrency)).fill(0);
    const values = [];
    for (const _ of queryIndices) responder.respond(draw(random), random, values);
    estimator.absorb({ round, queryIndices, values });
    onRound({ query: round.queries[0], values });
    left -= queryIndices.length;
  }
  return estimator.findings();
}

it("is the published recursion when devices come one at a time", () => {
  const spec = modelSpec(0.5, 2, 2, ONE_BIT);
  const channel = quantileRegressionChannel(spec);
  const [iterate, total, gradient] = [[0, 0, 0], [0, 0, 0], new Float64Array(3)];
  let count = 0;
  const { estimates } = play(quantileRegressionSgd(spec), 500, seededRandom(1), modelRecord, 1, ({ query, values }) => {
    expect(query.coefficients).toEqual(iterate.map((own) => expect.closeTo(own, 7)));
    channel.decode(values, 0, gradient);
    const step = (10 * Math.tanh(1) * Math.sqrt(1 / 3)) / ((++count) ** 0.65 + 300);
    for (const index of iterate.keys()) {
      iterate[index] -= step * gradient[index];
      total[index] += iterate[index];
    }
  });
  expect(estimates.map(({ value }) => value)).toEqual(total.map((own) => expect.closeTo(own / 500, 7)));
});

it("has the published mean error at 100,000 devices", () => {
  const spec = modelSpec(0.5, 2, 2, ONE_BIT);
  const errors = Array.from(
    { length: 40 },
    (_, run) => new ModelRun(spec).advanceTo(100_000, seededRandom(2, run)).error,
  );
  expect(Math.abs(mean(errors) / 0.0304 - 1)).toBeLessThan(0.15);
});

it.each(INFERENCES)("settles and covers under concurrency with $inference", (keys) => {
  const spec = modelSpec(0.5, 2, 2, keys);
  const results = Array.from({ length: 3 }, (_, run) => play(quantileRegressionSgd(spec), 1e6, seededRandom(3, run)));
  const settled = results.filter(({ status }) => status === "settled");
  const judged = settled.flatMap(({ estimates }) => estimates.map((own, index) => ({ ...own, truth: TRUTH[index] })));
  expect(settled).toHaveLength(3);
  expect(mean(judged.map(({ interval, truth }) => Number(covers(interval, truth))))).toBeGreaterThan(0.75);
  expect(mean(judged.map(({ interval }) => widthOf(interval)))).toBeLessThan(0.035);
  expect(judged.every(({ live, truth }) => covers(live, truth))).toBe(true);
  expect(settled.every(({ regions }) => regions.joint.shape[0][0] > regions.interval.shape[0][0])).toBe(true);
});

it.each(INFERENCES)("goes on from a snapshot as if never stopped, with $inference", (keys) => {
  const spec = modelSpec(0.5, 2, 4, keys);
  const original = quantileRegressionSgd(spec);
  play(original, 60_000, seededRandom(4));
  const restored = quantileRegressionSgd(spec, unpack(pack(original.snapshot())));
  const [one, two] = [original, restored].map((estimator) => play(estimator, 50_000, seededRandom(5)));
  expect(two).toEqual(one);
  expect(restored.snapshot()).toEqual(original.snapshot());
});

function expectWithheld({ status, warnings, estimates }, reason) {
  expect([status, warnings[0].code]).toEqual(["warming-up", "not-converged"]);
  expect(warnings[0].message).toMatch(reason);
  expect(estimates.flatMap(({ interval, live }) => [...interval, ...live]).every((end) => end === null)).toBe(true);
}

it.each([0.5, 0.9])("withholds its intervals on delays in minutes, at τ = %d", (tau) => {
  const file = new URL("../../node_modules/vega-datasets/data/flights-200k.json", import.meta.url);
  const flights = JSON.parse(readFileSync(file, "utf8"));
  const spec = modelSpec(tau, 2, 2, {
    value: { field: "delay", range: [-120, 1500], resolution: 1 },
    covariates: [
      { field: "distance", range: [0, 5000] },
      { field: "time", range: [0, 24] },
    ],
  });
  const draw = (random) => flights[random.integerBelow(flights.length)];
  expectWithheld(play(quantileRegressionSgd(spec), 1e6, seededRandom(6), draw), /drifts|bound/);
});

it.each([
  ["a constant covariate", (record) => ({ ...record, w2: 0.5 }), /constant/],
  ["values beyond its box", (record) => ({ ...record, y: record.y + 10 }), /bound/],
  ["values of a tiny scale", (record) => ({ ...record, y: record.y / 1000 }), /steps are large/],
])("withholds its intervals with %s", (_, change, reason) => {
  const draw = (random) => change(modelRecord(random));
  expectWithheld(play(quantileRegressionSgd(modelSpec(0.5, 2, 2)), 200_000, seededRandom(7), draw), reason);
});

it("withholds its intervals where information is thin, and before any report", () => {
  const spec = modelSpec(0.75, 8, 0.5, ONE_BIT);
  expect(new ModelRun(spec).advanceTo(300_000, seededRandom(8)).recursion.obstacle()).not.toBeNull();
  expectWithheld(quantileRegressionSgd(spec).findings(), /too few/);
});
