import { describe, expect, test } from "vitest";
import { quantileEstimator } from "../../server/estimators/quantile.js";
import { LocalSgd } from "../../server/estimators/sites/pooled/local-sgd.js";
import { RoundAverage } from "../../server/estimators/sites/pooled/round-average.js";
import { localStepsOf } from "../../server/estimators/sites/pooled/schedule.js";
import { SelfNormalizer } from "../../server/inference/self-normalization.js";
import { normalCdf } from "../../shared/math/distributions.js";
import { bisect, mean } from "../../shared/math/scalars.js";
import { BitRandomizer } from "../../shared/mechanisms/randomized-response.js";
import { seededRandom } from "../../shared/random/seeded.js";
import { covers, widthOf } from "../../shared/studies/result.js";
import { ALIKE, runInLockstep, UNLIKE } from "../../simulations/reproduce/federated-quantile.js";
import { deviceAt, MEANS, NAMES, POOLED, play, specOf } from "./pooled-support.js";

const SGD = { method: "sgd", epsilon: 3 };
const ENDS = { s0: 1, s9: 1 };
const eitherEnd = (device, random) => deviceAt(9 * (device % 2), random);

describe("local SGD", { timeout: 120_000 }, () => {
  test.each([
    [0.5, 1.3, -0.7],
    [1 - 1e-12, 0.8, -0.2],
  ])("at r = %d an answer moves the iterate by %d or %d steps", (signal, up, down) => {
    const parties = [{ weight: 1, channel: new BitRandomizer(2 * Math.atanh(signal)) }];
    [up, down].forEach((move, yes) => {
      const recursion = new LocalSgd({ tau: 0.8, schedule: "C1", horizon: 100, start: 0, bounds: [-9, 9] });
      expect(recursion.add(0, yes, parties).iterate / ((20 * signal) / 101)).toBeCloseTo(move, 6);
    });
  });

  test("the averages and normalizers of a worked example", () => {
    const [plain, byRecord] = [new RoundAverage(), new SelfNormalizer(1)];
    [1, 3, 2, 4].forEach((iterate, round) => {
      plain.add(iterate, round < 2 ? 1 : 2);
      byRecord.add([iterate], round < 2 ? 1 : 2);
    });
    expect(plain.mean).toBe(2.5);
    expect(plain.normalizer).toBeCloseTo(0.0911458, 7);
    expect(byRecord.mean[0]).toBeCloseTo(2.666667, 6);
    expect(byRecord.normalizer(0, 0) / 6).toBeCloseTo(0.0869342, 7);
  });

  test.each([
    ["C1", 10_000, 10_000, [5.323, 6.747, 10.0]],
    ["C5", 2400, 10_000, [4.45, 5.56, 8.17]],
    ["log", 1549, 10_000, [3.76, 4.58, 6.48]],
    ["log", 10_000, 117_000, [4.41, 5.53, 8.12]],
  ] as const)("the critical values of %s over %d rounds", (schedule, rounds, answers, expected) => {
    const steps = Array.from({ length: rounds }, (_, round) => localStepsOf(schedule, 500, round + 1));
    expect((mean(steps) * rounds) / answers).toBeCloseTo(1, 2);
    const average = new RoundAverage();
    for (const count of steps) average.add(0, count);
    [0.9, 0.95, 0.99].forEach((level, at) => {
      expect(Math.abs(average.criticalValue(level) / expected[at] - 1)).toBeLessThan(0.03);
    });
  });

  test("alike sites get the published coverage and length", () => {
    const runs = Array.from({ length: 50 }, (_, run) => runInLockstep(ALIKE, seededRandom(1, run)).average);
    expect(runs.filter((average) => Math.abs(average.mean) <= average.halfWidth(0.95)).length).toBeGreaterThan(43);
    expect(Math.abs((2 * mean(runs.map((average) => average.halfWidth(0.95)))) / 0.0879 - 1)).toBeLessThan(0.2);
  });

  test("local steps bias unlike sites, and synchronizing after every answer does not", () => {
    const biasOf = (schedule, length) =>
      mean(
        Array.from({ length }, (_, run) => runInLockstep({ ...UNLIKE, schedule }, seededRandom(2, run)).average.mean),
      ) - POOLED;
    expect(Math.abs(biasOf("log", 4) + 0.009)).toBeLessThan(0.004);
    expect(Math.abs(biasOf("C1", 30))).toBeLessThan(0.005);
  });

  test("a study follows its weights, whatever the sites' ε, and survives a snapshot", () => {
    const weights = Object.fromEntries(NAMES.map((name, site) => [name, site < 5 ? 1 : 3]));
    const spec = specOf({ weights, epsilons: { s8: 1.5, s9: 1.5 } }, SGD);
    const { estimator, findings, pooled } = play(spec, 60_000, (_, random) =>
      deviceAt(random.integerBelow(10), random),
    );
    const rankAt = (point) => mean(MEANS.map((own, site) => (site < 5 ? 0.5 : 1.5) * normalCdf(point - own)));
    expect(findings.status).toBe("settled");
    expect(
      covers(
        pooled.interval,
        bisect((point) => rankAt(point) - 0.8, 0, 3),
      ),
    ).toBe(true);
    expect(widthOf(pooled.interval)).toBeLessThan(0.25);
    const restored = quantileEstimator(spec, structuredClone(estimator.snapshot()));
    expect(restored.findings()).toEqual(findings);
    expect(restored.plan()).toEqual(estimator.plan());
  });

  test.each([
    ["of scale 1", [], [-1e4, 1e4], (x) => x],
    ["far from the start", ["not-converged"], [-1e4, 1e4], (x) => x + 5000],
    ["on a large scale", ["not-converged"], [-1e4, 1e4], (x) => 300 * (x - 1.75)],
    ["beyond the range", ["out-of-range"], [-1, 1], (x) => x],
  ])("values %s give the warnings %j, and an interval only without any", (_, warnings, range, transform) => {
    const spec = specOf({ weights: ENDS }, { ...SGD, tau: 0.75, value: { field: "x", range } });
    const { pooled, codes } = play(spec, 6000, (device, random) => {
      const { site, x } = eitherEnd(device, random);
      return { site, x: transform(x) };
    });
    expect(codes).toEqual(warnings);
    expect(pooled.interval.every((end) => end === null)).toBe(warnings.length > 0);
  });

  test("the interval is withheld where local steps bias it", () => {
    const spec = specOf({ weights: ENDS, schedule: "C5", horizon: 2000 }, SGD);
    expect(play(spec, 80_000, eitherEnd).codes).toEqual(["local-step-bias"]);
  });

  test("a round waits for every site, and names the one it waits for", () => {
    const spec = specOf({ weights: ENDS }, SGD);
    const stopping = (device, random) => eitherEnd(device < 1000 ? device : 0, random);
    const [before, after] = [1000, 3000].map((devices) => play(spec, devices, stopping));
    expect(after.pooled.value).toBe(before.pooled.value);
    expect(after.findings.warnings).toContainEqual({ code: "slow-site", message: expect.stringContaining('"s9"') });
  });
});
