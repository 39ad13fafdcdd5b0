import { expect, test } from "vitest";
import { responderFor } from "../../client/responders/registry.js";
import { FIRST_BET, nextBet, thresholdOf } from "../../server/estimators/conformal/coin-betting.js";
import { addToMeter, readMeter } from "../../server/estimators/conformal/meter.js";
import { estimatorFor } from "../../server/estimators/registry.js";
import { noisyBit } from "../../shared/mechanisms/noisy-bit.js";
import { seededRandom } from "../../shared/random/seeded.js";
import { conformalReproduction } from "../../simulations/reproduce/conformal.js";
import { bettingRun } from "../../simulations/reproduce/conformal-model.js";
import { judge } from "../../simulations/reproduce/verdict.js";
import { average, BETTING, deviation, etaSpec, halfNormal, run, times } from "./support.js";

test("the first steps are the published ones, overshoot and all", () => {
  let bet = FIRST_BET;
  const thresholds = [-0.9, -0.9, 0.1, 0.1].map((gradient) => {
    bet = nextBet(bet, gradient);
    return thresholdOf(bet);
  });
  for (const [step, expected] of [13.5, 25.29, 16.838925, 12.139874].entries())
    expect(thresholds[step]).toBeCloseTo(expected, 5);
});

test("the staked share is minus the sum of the gradients over T + 1", () => {
  const random = seededRandom(1);
  const gradients = times(1000, () => random.uniform() - 0.6);
  const { fraction } = gradients.reduce((bet, gradient) => nextBet(bet, gradient), FIRST_BET);
  expect(fraction).toBeCloseTo((-average(gradients) * 1000) / 1001, 12);
});

test("at μ = 1 it covers too little, by as much as the paper finds", () => {
  const channel = noisyBit("gaussian", 1);
  const coverages = times(100, (seed) => bettingRun({ channel }, seededRandom(seed)).coverage);
  expect(average(coverages)).toBeGreaterThan(0.872);
  expect(average(coverages)).toBeLessThan(0.881);
  expect(deviation(coverages)).toBeGreaterThan(0.008);
  expect(deviation(coverages)).toBeLessThan(0.012);
});

test("the paper's tables and the default's bars reproduce", () => {
  const figures = [...conformalReproduction.figures(1, 0.1)].map(judge);
  expect(figures).toHaveLength(32);
  expect(figures.filter(({ verdict }) => verdict !== "pass")).toEqual([]);
});

test("a study with one device at a time follows the published recursion exactly", () => {
  const { history } = run(etaSpec(BETTING), halfNormal, { devices: 500, concurrency: 1 });
  const random = seededRandom(1);
  const channel = noisyBit("gaussian", 1);
  let bet = FIRST_BET;
  const expected = times(500, () => {
    const score = halfNormal(random);
    random.bernoulli(0); // The simulation's draw for a dropout.
    const report = [];
    channel.release(score <= thresholdOf(bet), random, report);
    bet = nextBet(bet, channel.decode(report[0]) - 0.9);
    return thresholdOf(bet);
  });
  expect(history.map(({ estimates }) => estimates[0].value)).toEqual(expected);
});

test("with 100 devices at once the sets stay narrow, and no interval is claimed", () => {
  const runs = times(5, (seed) => run(etaSpec(BETTING), halfNormal, { seed, devices: 10_000, concurrency: 100 }));
  const later = runs.flatMap(({ history }) => history.filter(({ reports }) => reports > 100));
  const width = average(later.map(({ estimates }) => 2 * estimates[0].value));
  expect(width).toBeGreaterThan(3);
  expect(width).toBeLessThan(4);
  expect(runs[0].result.estimates[0]).toMatchObject({ interval: [null, null], live: [null, null] });
});

test("reports that are 100 steps late cannot blow the threshold up", () => {
  const estimator = estimatorFor(etaSpec(BETTING));
  const random = seededRandom(1);
  const inFlight = [];
  const widths = times(30_000, (index) => {
    const round = { ...estimator.plan(), index };
    const values = [];
    responderFor(round.queries[0]).respond({ error: halfNormal(random) }, random, values);
    inFlight.push({ round, queryIndices: [0], values });
    if (inFlight.length > 100) estimator.absorb(inFlight.shift());
    return 2 * round.queries[0].threshold;
  });
  expect(average(widths.slice(3000))).toBeLessThan(4);
});

test("scores of the wrong scale show on the meter, with a warning", () => {
  const { result, codes } = run(etaSpec(BETTING), (random) => 100 * halfNormal(random), { devices: 5000 });
  expect(result.coverage.interval[1]).toBeLessThan(0.9);
  expect(codes).toEqual(["off-target"]);
});

test.each(["randomized-response", "laplace", "gaussian"])("the meter holds the realised coverage: %s", (name) => {
  const channel = noisyBit(name, 1);
  const random = seededRandom(2);
  const readings = times(600, () => {
    const blocks = [];
    const bits = times(1000, (step) => random.bernoulli(step < 500 ? 0.95 : 0.6));
    const reports = [];
    for (const bit of bits) channel.release(bit, random, reports);
    for (const report of reports) addToMeter(blocks, channel.decode(report));
    const [low, high] = readMeter(blocks, 0.9, channel.variance, 0.95).interval;
    return low <= average(bits) && average(bits) <= high;
  });
  expect(average(readings)).toBeGreaterThan(0.93);
  expect(average(readings)).toBeLessThan(0.98);
});
