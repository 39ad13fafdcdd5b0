import fc from "fast-check";
import { expect, test } from "vitest";
import { regressionChannel } from "../../server/estimators/regression/channel.js";
import { privacyOf, withCost } from "../../server/pipeline/privacy.js";
import { epsilonOf, withCharge } from "../../shared/accounting/events.js";
import { gaussianEpsilon, gaussianMu, muOfPure, normalTail } from "../../shared/accounting/gaussian.js";
import { BitRandomizer } from "../../shared/mechanisms/randomized-response.js";
import { gradientTerms, pilotEpsilon } from "../../shared/studies/regression.js";
import { parseStudySpec, studyJsonSchema } from "../../shared/studies/spec.js";
import { paperSpec } from "../../simulations/reproduce/ldp-sgd-model.js";

// From SciPy's norm.sf.
test.each([
  [1, 0.15865525393145707],
  [2, 0.022750131948179195],
  [5, 2.866515718791933e-7],
  [30, 4.906713927147908e-198],
])("the normal tail at %d keeps its relative accuracy", (value, tail) => {
  expect(Math.abs(normalTail(value) / tail - 1)).toBeLessThan(2e-13);
});

test.each([
  [0.5, 1.993],
  [1, 4.377],
  [Math.SQRT2, 6.573],
  [Math.sqrt(3), 8.385],
  [2, 9.997],
])("μ = %d is ε = %d at δ = 1e-5, and has no pure ε", (mu, epsilon) => {
  expect(gaussianEpsilon(mu, 1e-5)).toBeCloseTo(epsilon, 3);
  expect(gaussianMu(epsilon, 1e-5)).toBeCloseTo(mu, 3);
  expect(gaussianEpsilon(mu, 0)).toBe(Infinity);
});

test("a second Gaussian answer makes μ into √2 μ, and a pure one then counts as GDP too", () => {
  const gaussian = { kind: "gaussian", mu: 1 };
  const twice = withCharge(withCharge([], gaussian), gaussian);
  expect(epsilonOf(twice, 1e-5)).toBeCloseTo(6.573, 3);
  // From SciPy, for μ² = 2 + (2Φ⁻¹(e/(1 + e)))².
  expect(epsilonOf(withCharge(twice, { kind: "pure", epsilon: 1 }), 1e-5)).toBeCloseTo(9.2395, 3);
});

function costOf(spec) {
  const channel = regressionChannel(spec);
  return gradientTerms(channel.queryAt(Array(channel.dimension).fill(0))).cost;
}

test("the plug-in's Hessian is paid for: μ = 1 twice is printed as √2", () => {
  const spec = paperSpec({ mu: Math.SQRT2, inference: "plug-in" });
  const { mu, hessianMu } = regressionChannel(spec).queryAt([0, 0, 0, 0]);
  expect([mu, hessianMu]).toEqual([expect.closeTo(1, 7), expect.closeTo(1, 7)]);
  expect(privacyOf([costOf(spec)], spec)).toMatchObject({
    mu: Math.SQRT2,
    epsilon: expect.closeTo(6.573, 3),
    delta: 1e-5,
  });
});

test("the printed μ also covers the devices that answered a pure query", () => {
  const spec = paperSpec({ mu: 1 });
  // 2Φ⁻¹(e/(1 + e))
  expect(privacyOf([costOf(spec), { kind: "pure", epsilon: 1 }], spec).mu).toBeCloseTo(1.232, 3);
  expect(privacyOf([costOf(paperSpec({ epsilon: 2 }))], paperSpec({ epsilon: 2 }))).not.toHaveProperty("mu");
});

test("any spec parses to itself, and its queries and its pilot's stay within it", () => {
  const between = (min, max) => fc.double({ min, max, noNaN: true });
  const delta = between(-15, -3).map((power) => 10 ** power);
  const inference = fc.constantFrom(undefined, "plug-in");
  const keys = fc.oneof(
    fc.record({ epsilon: between(0.001, 30) }),
    fc.record({ epsilon: between(0.1, 30), delta, inference }),
    fc.record({ mu: between(0.01, 3), delta, inference }),
    fc.record({ mu: between(0.01, 4), inference }),
  );
  const holds = (given) => {
    const spec = paperSpec(given);
    expect(JSON.stringify(parseStudySpec(JSON.parse(JSON.stringify(spec))))).toBe(JSON.stringify(spec));
    const [cost, pilot] = [costOf(spec), new BitRandomizer(pilotEpsilon(spec)).cost];
    const statement = privacyOf(withCost([pilot], cost), spec);
    expect(epsilonOf([{ event: cost, times: 1 }], spec.delta)).toBeLessThanOrEqual(statement.epsilon);
    expect(statement.epsilon).toBeLessThanOrEqual(spec.epsilon);
    expect(statement.epsilon).toBeGreaterThanOrEqual(0.999 * spec.epsilon - 0.001);
    if (cost.kind === "pure") return;
    expect(Math.max(cost.mu, muOfPure(pilot.epsilon))).toBeLessThanOrEqual(statement.mu);
    expect(statement.mu).toBeLessThanOrEqual(spec.mu ?? cost.mu * 1.000002);
  };
  fc.assert(fc.property(keys, holds), { seed: 1, numRuns: 200 });
});

test.each([
  [{}, '"epsilon" is missing'],
  [{ mu: 9 }, "at most 30"],
  [{ mu: 1, epsilon: 1 }, "give only one"],
  [{ mu: 1, randomizer: "privunit" }, "pure ε"],
  [{ epsilon: 1, delta: 0.5 }, '"delta" is 0.5'],
  [{ epsilon: 0.001, delta: 1e-9 }, "too small for Gaussian noise"],
  [{ epsilon: 1, inference: "plug-in" }, 'needs "randomizer": "gaussian"'],
  [{ epsilon: 1, loss: "expectile" }, '"tau" is missing'],
  [{ epsilon: 1, loss: "logistic", threshold: 1 }, "takes none"],
  [{ epsilon: 1, value: { field: "y", categories: ["no", "yes"] } }, 'must have a "range"'],
  [{ epsilon: 1, value: { field: "s1", range: [0, 1] } }, "also a covariate"],
])("the spec %j is refused with its cause", (keys, cause) => {
  expect(() => paperSpec(keys)).toThrow(cause);
});

test("the JSON Schema lists the keys for Gaussian noise", () => {
  expect(JSON.stringify(studyJsonSchema())).toMatch(/"delta".*"mu".*"randomizer"/);
});
