import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { Target } from "../../server/estimators/quantile/target.js";
import { boundedBlend, studentCriticalValue } from "../../server/estimators/sites/borrowing/bounded.js";
import { Chains } from "../../server/estimators/sites/borrowing/chains.js";
import { borrow, isSummary } from "../../server/estimators/sites/borrowing/weights.js";
import { normalQuantile } from "../../shared/math/distributions.js";
import { mean, sum } from "../../shared/math/scalars.js";
import { seededRandom } from "../../shared/random/seeded.js";
import { covers, widthOf } from "../../shared/studies/result.js";
import {
  PAPER_EPSILON,
  paperCovers,
  paperSummary,
  runChains,
} from "../../simulations/reproduce/quantile-integration-model.js";
import { shareOf } from "./borrowing-support.js";

const summaries = (values, variances) => values.map((value, site) => ({ value, variance: variances[site] }));

describe("the weightings", () => {
  const sites = summaries([0, 0.1, 1], [0.04, 0.01, 0.01]);

  it.each([
    ["inverse-variance", [0.111111, 0.444444, 0.444444, 0.488889, 0.013333, 0.004444]],
    ["adaptive", [0.32899, 0.65798, 0.013029, 0.078827, 0.01987, 0.00866]],
    ["conservative", [0.867532, 0.115774, 0.016694, 0.028272, 0.036026, 0.030241]],
  ])("%s gives the worked example", (weighting, expected) => {
    const { weights, value } = borrow(sites, weighting, 1000);
    const squared = sum(sites.map(({ variance }, site) => weights[site] ** 2 * variance));
    const found = [...weights, value, paperSummary(sites, weighting, 1000).variance, squared];
    expect(found).toEqual(expected.map((figure) => expect.closeTo(figure, 5)));
  });

  it("decaying has a penalty of 0.1365 at 200,000 reports", () => {
    const { weights } = borrow(summaries([0, 1], [1, 1]), "decaying", 200_000);
    expect(weights[0] / weights[1]).toBeCloseTo(1.1365, 4);
  });

  it("are not negative and add up to 1", () => {
    const site = fc.record({
      value: fc.double({ min: -1e12, max: 1e12, noNaN: true }),
      variance: fc.double({ min: 1e-30, max: 1e20, noNaN: true }),
    });
    const weighting = fc.constantFrom("conservative", "adaptive", "decaying", "inverse-variance");
    const property = fc.property(fc.array(site, { minLength: 1 }), weighting, (all, name) => {
      const { weights } = borrow(all, name, 5000);
      return Math.min(...weights) >= 0 && Math.abs(sum(weights) - 1) < 1e-12;
    });
    fc.assert(property, { seed: 1 });
  });

  it.each(["conservative", "adaptive", "decaying"])("%s keeps to the target if others are absent or far", (name) => {
    expect(borrow(summaries([3], [0.01]), name, 1000).value).toBe(3);
    expect(borrow(summaries([3, 1e6], [0.01, 0.01]), name, 1000).value).toBeCloseTo(3, 6);
  });

  it("refuse a site that could take all the weight", () => {
    const odd = summaries([1, 1, 1, Number.NaN, null], [0, Number.NaN, undefined, 1, 1]);
    expect(odd.filter(isSummary)).toEqual([]);
  });

  it("under a bound, owe nothing to the estimates", () => {
    const planned = (values, variances) =>
      summaries(values, variances).map((own, site) => ({ ...own, bound: site, plannedError: 1, degrees: 9 }));
    const [first, second] = [planned([0, 0], [1, 4]), planned([5, -3], [2, 1])].map((all) => boundedBlend(all, 0.95));
    expect(first.weights).toEqual(second.weights);
    expect(first.weights[1]).toBeCloseTo(1 / 3);
    // t(18) × √(8/9), a third of the bound, and a tenth of 4/3 − √(8/9).
    expect(first.interval[1]).toBeCloseTo(2.1009 * 0.9428 + 0.3333 + 0.0391, 3);
  });
});

describe("the chains", () => {
  const random = seededRandom(1);
  const sound = Array.from({ length: 200 }, () => runChains(0, 20_000, random));

  it("move by −0.35 on a yes and 0.65 on a no, and share nothing", () => {
    const chains = new Chains(new Target(0.8, PAPER_EPSILON, { range: [-10, 10] }), 3, 0.95);
    chains.update(0, 0, 1);
    chains.update(1, 0, 0);
    const iterates = [0, 1, 2].map((chain) => chains.iterateOf(chain));
    expect(iterates).toEqual([expect.closeTo(-0.35, 9), expect.closeTo(0.65, 9), 0]);
  });

  it("use Student's values", () => {
    const values = [4, 8, 10, 20].map((count) => studentCriticalValue(0.95, count - 1));
    expect(values).toEqual([3.182, 2.365, 2.262, 2.093].map((value) => expect.closeTo(value, 3)));
  });

  it("report the variance that their estimates have", () => {
    const reported = 20_000 * mean(sound.map((chains) => chains.summary().variance));
    const real = 20_000 * mean(sound.map((chains) => chains.summary().value ** 2));
    expect(Math.abs(reported - 7.7)).toBeLessThan(0.7);
    expect(Math.abs(real / reported - 1)).toBeLessThan(0.25);
  });

  it("settle on standard values, and cover at the published length", () => {
    const settled = sound.map((chains) => chains.estimate()).filter((estimate) => estimate.settled);
    expect(settled.length).toBeGreaterThan(188);
    expect(shareOf(settled, ({ interval }) => covers(interval, 0))).toBeGreaterThanOrEqual(0.92);
    expect(Math.abs(mean(settled.map(({ interval }) => widthOf(interval))) - 0.087)).toBeLessThan(0.005);
  });

  it.each([
    ["never arrive", 10.7, {}],
    ["arrive late", 3, {}],
    ["wander too far", 0, { tau: 0.75, deviation: 0.05 }],
  ])("withhold the interval when they %s", (_, centre, setting) => {
    const truth = centre + (setting.deviation ?? 1) * normalQuantile(setting.tau ?? 0.5);
    for (let run = 0; run < 20; run++) {
      const { settled, interval, live, variance } = runChains(centre, 20_000, random, setting).estimate();
      expect([settled, widthOf(interval), variance]).toEqual([false, Infinity, undefined]);
      expect(covers(live, truth)).toBe(true);
    }
  });

  it("show that the paper's interval dips at small shifts, and collapses under inverse variance", () => {
    const coverageAt = (shift) => {
      const pool = Array.from({ length: 45 }, () => runChains(shift, 60_000, random).summary());
      const studies = sound.map((target, run) => [
        target.summary(),
        ...[0, 1, 2].map((source) => pool[(3 * run + source) % pool.length]),
      ]);
      return (name) => shareOf(studies, (sites) => paperCovers(paperSummary(sites, name, 200_000), 0));
    };
    const [none, small, large] = [0, 0.05, 1].map(coverageAt);
    expect(Math.min(none("adaptive"), large("adaptive"))).toBeGreaterThan(0.88);
    expect(small("adaptive")).toBeLessThan(0.85);
    expect(none("inverse-variance")).toBeGreaterThan(0.9);
    expect(large("inverse-variance")).toBe(0);
  });
});
