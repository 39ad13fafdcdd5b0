import { describe, expect, it } from "vitest";
import { responderFor } from "../../client/responders/registry.js";
import { resultForTarget } from "../../server/api/retarget.js";
import { estimatorFor } from "../../server/estimators/registry.js";
import { StudyState } from "../../server/pipeline/study-state.js";
import { normalCdf } from "../../shared/math/distributions.js";
import { mean } from "../../shared/math/scalars.js";
import { seededRandom } from "../../shared/random/seeded.js";
import { covers, widthOf } from "../../shared/studies/result.js";
import { MAX_SITES, questionFor } from "../../shared/studies/site-query.js";
import { findingsFrom, runSearch } from "../../simulations/reproduce/quantile-integration-model.js";
import { mixed, play, shareOf, specOf } from "./borrowing-support.js";

const shifted = (shift) => (normal, site) => (site === "north" ? normal : normal + shift);

describe.each(["auto", "sgd"])("borrowing by %s", (method) => {
  const spec = specOf({ epsilons: { east: 0.9 } }, { method });
  const { result, state } = play(spec, { devices: 40_000 });

  it("asks each site for one bit at the ε that it prints", () => {
    const [query] = estimatorFor(spec).plan().queries;
    const responder = responderFor(query);
    const random = seededRandom(2);
    for (const { name, epsilon } of result.sites) {
      const { threshold } = questionFor(query, name);
      const [below, above] = [threshold - 0.1, threshold + 0.1].map((x) => {
        const reports = Array.from({ length: 20_000 }, () => {
          const report = [];
          responder.respond({ site: name, x }, random, report);
          return report;
        });
        expect(new Set(reports.map(String)).size).toBe(2);
        return shareOf(reports, ([word]) => word % 2 === 1);
      });
      expect(below).toBeCloseTo((1 + Math.tanh(epsilon / 2)) / 2, 1.6);
      expect(Math.log(below / above)).toBeCloseTo(epsilon, 1);
    }
    expect(result.privacy).toMatchObject({ epsilon: expect.closeTo(Math.log(3), 3), disclosed: ["site"] });
  });

  it("uses each report once, and shows how the value was made", () => {
    const { sites, estimates, status } = result;
    expect(status).toBe("settled");
    expect(sites.map(({ name, reports }) => [name, reports])).toEqual([
      ["north", 8000],
      ["east", 16_000],
      ["south", 16_000],
    ]);
    expect(estimates).toHaveLength(1);
    expect(estimates[0].interval).toEqual(sites[0].interval);
    expect(sites[0].weight).toBeLessThan(0.99);
    expect(3 * mean(sites.map(({ weight, value }) => weight * value))).toBeCloseTo(estimates[0].value, 12);
    expect(sites[1].shift).toBe(sites[1].value - sites[0].value);
  });

  it("gives the very same intervals whatever the sources report", () => {
    const other = play(spec, { devices: 40_000, valueAt: shifted(0.7) }).result;
    expect(other.sites[1].shift).toBeGreaterThan(0.5);
    expect({ ...other.estimates[0], value: 0 }).toEqual({ ...result.estimates[0], value: 0 });
  });

  it("makes another site the target without a question or a change", () => {
    const before = structuredClone(state.snapshot());
    const east = resultForTarget(state, "east");
    expect(east.estimates[0].interval).toEqual(result.sites[1].interval);
    expect(east.sites[0]).toMatchObject({ name: "east", shift: 0 });
    expect([east.reports, east.privacy]).toEqual([result.reports, result.privacy]);
    expect(state.snapshot()).toEqual(before);
    expect(() => resultForTarget(state, "eest")).toThrow('Did you mean "east"?');
  });

  it("goes on from a snapshot as if it had never stopped", () => {
    const restored = new StudyState(spec, structuredClone(state.snapshot()));
    expect(restored.nextRound(0, 0)).toEqual(state.nextRound(0, 0));
    expect(restored.result()).toEqual(result);
  });

  it("names the nearest site when the target is silent", () => {
    const silent = play(specOf({ target: "nort" }, { method }), { devices: 2000 });
    expect(silent.result.estimates).toEqual([{ name: "p50", value: null, interval: [null, null], live: [null, null] }]);
    expect(silent.result.warnings).toEqual([
      { code: "absent-target", message: expect.stringContaining('Did you mean "north"?') },
    ]);
  });
});

describe("the default method", () => {
  const spec = specOf();
  const random = seededRandom(1);
  const targets = Array.from({ length: 200 }, () => runSearch(spec, normalCdf, 20_000, random));

  it.each([0, 0.02, 0.06, 1])("covers at a shift of %f, and gains where there is none", (shift) => {
    const pool = Array.from({ length: 30 }, () => runSearch(spec, (x) => normalCdf(x - shift), 60_000, random));
    const runs = targets.map((target, run) => {
      const sources = [0, 1, 2].map((source) => pool[(3 * run + source) % pool.length]);
      return findingsFrom(spec, [target, ...sources], { shiftBound: shift });
    });
    const meanOf = (figure) => mean(runs.map(figure));
    const ratio = meanOf(({ estimates }) => estimates[0].value ** 2) / meanOf(({ sites }) => sites[0].value ** 2);
    expect(ratio).toBeLessThanOrEqual(shift === 0 ? 0.75 : 1.3);
    for (const estimate of [0, 1]) {
      expect(shareOf(runs, ({ estimates }) => covers(estimates[estimate].interval, 0))).toBeGreaterThanOrEqual(0.92);
    }
    const [own, bounded] = [0, 1].map((estimate) => meanOf(({ estimates }) => widthOf(estimates[estimate].interval)));
    expect(own).toBeLessThan(0.11);
    if (shift === 0) expect(bounded).toBeLessThan(0.5 * own);
    expect(shareOf(runs, ({ warnings }) => warnings.some(({ code }) => code === "assumed-shift-bound"))).toBe(1);
  });

  it("finds a target in raw units that arrives in bulk, after all the others", () => {
    const raw = specOf({}, { value: { field: "x", range: [0, 1e7] } });
    const valueAt = (normal) => Math.exp(10.8 + 0.9 * normal);
    const siteOf = (device) => ["south", "east", "north"][Math.floor(device / 25_000)];
    const runs = Array.from({ length: 11 }, (_, seed) => play(raw, { devices: 60_000, siteOf, valueAt, seed }).result);
    expect(shareOf(runs, ({ status }) => status === "settled")).toBe(1);
    expect(shareOf(runs, ({ estimates }) => covers(estimates[0].live, valueAt(0)))).toBe(1);
    // Asking all 10,000 at the median would give an error of 1,100 and a width of 4,300.
    expect(Math.sqrt(mean(runs.map(({ sites }) => (sites[0].value - valueAt(0)) ** 2)))).toBeLessThan(2 * 1100);
    const widths = runs.map(({ estimates }) => widthOf(estimates[0].interval)).sort((first, second) => first - second);
    expect(widths[5]).toBeLessThan(2 * 4300);
  });

  it("warns when the borrowed value leaves the target's interval", () => {
    const { codes } = play(specOf({ weighting: "inverse-variance" }), { valueAt: shifted(1) });
    expect(codes).toEqual(["outside-interval"]);
  });

  it("borrows nothing from a site whose values are all the same", () => {
    const valueAt = (normal, site) => (site === "east" ? 2 : normal);
    const { result } = play(specOf({ weighting: "inverse-variance" }), { valueAt });
    expect(result.sites.find(({ name }) => name === "east")).toMatchObject({ value: 2, weight: 0 });
  });

  it("takes only the sites with a bound into the bounded interval, and drops the bound with the target", () => {
    const valueAt = (normal, site) => (site === "constructor" ? normal + 3 : normal);
    const siteOf = (device) => mixed(device).replace("east", "constructor");
    const { result, state } = play(specOf({ shiftBound: { south: 0.001 } }), { siteOf, valueAt });
    const [own, bounded] = result.estimates;
    expect(bounded.name).toBe("p50 if bounded");
    expect(Math.abs(bounded.value)).toBeLessThan(0.1);
    expect(widthOf(bounded.interval)).toBeLessThan(widthOf(own.interval));
    expect(result.warnings[0].message).toContain('0.001 for "south"');
    expect(resultForTarget(state, "south").estimates).toHaveLength(1);
  });

  it("keeps the target's place among too many sites, and counts what it leaves out", () => {
    const siteOf = (device) => (device < 600 ? `site ${device}` : device < 610 ? undefined : "north");
    const { result } = play(spec, { devices: 1000, siteOf });
    expect(result.sites).toHaveLength(MAX_SITES);
    expect(result.sites[0].reports).toBe(390);
    expect(result.warnings).toEqual([{ code: "unlisted-site", message: expect.stringContaining("left out: 111.") }]);
  });

  it("hears only the sites that declared weights list", () => {
    const { result, codes } = play(specOf({ weights: { north: 1, south: 1 } }), { devices: 1000 });
    expect([result.sites.map(({ reports }) => reports), codes]).toEqual([[200, 400], ["unlisted-site"]]);
  });

  it("starts each site's next window near its own estimate", () => {
    const { state } = play(specOf({}, { window: "1h" }), { valueAt: shifted(5) });
    state.apply(state.nextWindow(3_600_000));
    const { queries } = state.nextRound(0, 0).round;
    const farthest = (site, centre) =>
      Math.max(...queries.map((query) => Math.abs(questionFor(query, site).threshold - centre)));
    expect(Math.max(farthest("north", 0), farthest("south", 5))).toBeLessThan(1.5);
    expect(state.window.findings().sites.map(({ reports }) => reports)).toEqual([0, 0, 0]);
  });
});
