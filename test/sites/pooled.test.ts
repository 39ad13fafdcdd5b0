import { describe, expect, test } from "vitest";
import { quantileEstimator } from "../../server/estimators/quantile.js";
import { mean } from "../../shared/math/scalars.js";
import { covers, widthOf } from "../../shared/studies/result.js";
import { quantileTruth } from "../../simulations/truth/quantile.js";
import { deviceAt, EQUAL, MEANS, NAMES, POOLED, play, specOf } from "./pooled-support.js";

const anySite = (_, random) => deviceAt(random.integerBelow(10), random);

describe("the default method over sites", { timeout: 120_000 }, () => {
  test("finds the mixture's quantile, not the mean of the sites' own, however unsteady the mix", () => {
    const inBursts = (device, random) => deviceAt((7 * Math.floor(device / 250)) % 10, random);
    const runs = Array.from({ length: 12 }, (_, seed) => play(specOf(), 40_000, seed % 2 ? inBursts : anySite, seed));
    expect(runs.filter(({ pooled }) => covers(pooled.interval, POOLED)).length).toBeGreaterThanOrEqual(10);
    expect(Math.abs(mean(runs.map(({ pooled }) => pooled.value)) - POOLED)).toBeLessThan(0.03);
    expect(mean(runs.map(({ pooled }) => widthOf(pooled.interval)))).toBeLessThan(0.2);
    expect(runs.flatMap(({ codes }) => codes)).toEqual([]);
    const own = runs.flatMap(({ findings }) => findings.sites);
    const held = own.filter(({ name, interval }) => covers(interval, MEANS[NAMES.indexOf(name)] + 0.8416));
    expect(held.length / own.length).toBeGreaterThan(0.93);
    expect(own.filter(({ interval }) => widthOf(interval) < 3).length).toBeGreaterThan(10);
  });

  test("an ε for each site does not move the answer", () => {
    const epsilons = Object.fromEntries(NAMES.map((name, site) => [name, 0.5 + (2.5 * site) / 9]));
    const { pooled, findings } = play(specOf({ epsilons }, { epsilon: 3 }), 100_000, anySite);
    expect(Math.abs(pooled.value - POOLED)).toBeLessThan(0.05);
    expect(findings.sites.map(({ epsilon }) => epsilon)).toEqual(Object.values(epsilons));
  });

  test("declared weights set the population, whatever the sites' sizes", () => {
    const ends = (_, random) => deviceAt(random.bernoulli(0.7) ? 0 : 9, random);
    const { pooled, findings } = play(specOf({ weights: { s0: 1, s9: 3 } }), 60_000, ends);
    expect(Math.abs(pooled.value - 2.123)).toBeLessThan(0.1);
    expect(findings.sites.map(({ weight }) => weight)).toEqual([0.25, 0.75]);
    expect(Math.abs(play(specOf(), 60_000, ends).pooled.value - 1.087)).toBeLessThan(0.2);
  });

  test("an absent site is named, and the intervals allow for any values there", () => {
    const { pooled, findings } = play(specOf({ weights: { ...EQUAL, away: 1 } }), 40_000, anySite);
    expect(findings.status).toBe("warming-up");
    expect(findings.warnings).toEqual([{ code: "absent-site", message: expect.stringContaining('"away" (9.1%') }]);
    // The others' p78 and p88.
    for (const truth of [1.113, 1.669]) expect(covers(pooled.interval, truth)).toBe(true);
    expect(pooled.interval[0]).toBeGreaterThan(0);
  });

  test("a site that stops is named, keeps its weight, and is no drift", () => {
    const stopping = (device, random) => deviceAt(random.integerBelow(device < 8000 ? 10 : 9), random);
    const { pooled, findings } = play(specOf({ weights: EQUAL }), 60_000, stopping);
    expect(findings.warnings).toEqual([{ code: "slow-site", message: expect.stringContaining('"s9"') }]);
    expect(covers(pooled.interval, POOLED)).toBe(true);
  });

  test("sites that come one after another give a wide interval, not a wrong one", () => {
    const { pooled, codes } = play(specOf(), 30_000, (device, random) => deviceAt(Math.floor(device / 3000), random));
    expect(covers(pooled.interval, POOLED)).toBe(true);
    expect(codes).not.toContain("drift");
  });

  test("a change within the sites is drift", () => {
    const moving = (device, random) => deviceAt(device % 10, random, device < 30_000 ? 0 : 1.5);
    const { pooled, codes } = play(specOf(), 60_000, moving);
    expect(codes).toContain("drift");
    expect(pooled.interval).toEqual([null, null]);
  });

  test("reports of unlisted sites are left out, with a warning", () => {
    const { pooled, findings } = play(specOf({ weights: { s0: 1 } }), 30_000, (device, random) =>
      deviceAt(9 * (device % 2), random),
    );
    expect(Math.abs(pooled.value + 0.658)).toBeLessThan(0.1);
    expect(findings.warnings).toEqual([{ code: "unlisted-site", message: expect.stringContaining("15000") }]);
  });

  test("hundreds of sites, most of them tiny, settle", () => {
    const skewed = (_, random) => {
      const site = Math.floor(230 * random.uniform() ** 4);
      return { ...deviceAt(site % 2 ? 4 : 5, random), site: `airport ${site}` };
    };
    const { pooled, findings } = play(specOf(), 30_000, skewed);
    expect(findings.sites).toHaveLength(230);
    expect(findings.status).toBe("settled");
    expect(Math.abs(pooled.value - 0.89)).toBeLessThan(0.08);
    expect(widthOf(pooled.interval)).toBeLessThan(0.2);
  });

  test("the order of arrival changes nothing, nor does a snapshot", () => {
    const spec = specOf({ weights: EQUAL });
    const { estimator, batches, findings } = play(spec, 15_000, anySite);
    const late = quantileEstimator(spec);
    for (const { round } of batches) late.begin(round);
    for (const batch of batches.toReversed()) late.absorb(batch);
    const restored = quantileEstimator(spec, structuredClone(estimator.snapshot()));
    for (const other of [late, restored]) {
      expect(other.findings()).toEqual(findings);
      expect(other.plan()).toEqual(estimator.plan());
    }
  });

  test("the next window knows the sites and starts near the last estimate", () => {
    const spec = specOf({}, { value: { field: "x", range: [-1000, 1000] } });
    const next = quantileEstimator(spec, play(spec, 30_000, anySite).estimator.successor());
    expect(next.findings()).toMatchObject({ estimates: [{ value: null }], warnings: [], sites: { length: 10 } });
    for (const { threshold } of next.plan().queries) expect(Math.abs(threshold - POOLED)).toBeLessThan(1.5);
  });
});

test.each([
  [{}, { tau: [0.5, 0.9] }, /tau.*one quantile/],
  [{ field: "x" }, {}, /sites\.field.*in the clear/],
  [{ epsilons: { a: 2 } }, {}, /epsilons\.a.*at most the study's/],
  [{ weights: {} }, {}, /weights.*must name a site/],
  [{ weights: { a: 1 }, epsilons: { b: 0.5 } }, {}, /epsilons\.b.*"weights" lists/],
  [{ schedule: "C5" }, {}, /schedule.*"sgd"/],
  [{ shiftBound: 1 }, {}, /shiftBound.*"target"/],
  [{ target: "a", chains: 4 }, {}, /chains.*"sgd"/],
])("refuses %j with %j", (sites, rest, message) => {
  expect(() => specOf(sites, rest)).toThrow(message);
});

test("the exact answer follows the weights, the target and the resolution", () => {
  const columns = new Map();
  columns.set("x", Float64Array.of(1, 2, 3, 4, 10, 99)).set("site", ["a", "a", "a", "a", "b", null]);
  const exact = (sites, rest) => quantileTruth(specOf(sites, rest), { rowCount: 6, columns }).values.p80;
  expect(exact({})).toBe(4);
  expect(exact({ weights: { a: 1, b: 1 } })).toBe(10);
  expect(exact({ target: "b" })).toBe(10);
  expect(exact({ target: "a" }, { value: { field: "x", range: [0, 20], resolution: 1 } })).toBeCloseTo(3.7, 9);
  expect(() => exact({ target: "c" })).toThrow(/No row has "c"/);
});
