import fc from "fast-check";
import { expect, onTestFinished, test } from "vitest";
import { connect, connectEdge } from "../../client/index.js";
import { RecordGradient } from "../../client/responders/record-gradient.js";
import { responderFor } from "../../client/responders/registry.js";
import { regressionChannel } from "../../server/estimators/regression/channel.js";
import { seededRandom } from "../../shared/random/seeded.js";
import { gradientLayout, INLIER_OFFSET } from "../../shared/studies/gradient.js";
import { gradientModel, gradientTerms } from "../../shared/studies/regression.js";
import { paperSpec } from "../../simulations/reproduce/ldp-sgd-model.js";
import { scratchFolder } from "../support/scratch.js";
import { lyingServer } from "../support/server.js";

const specOf = (keys) => paperSpec({ mu: 1, covariates: [{ field: "s", range: [-8, 8] }], ...keys });
const query = regressionChannel(specOf({})).queryAt([0, 0]);
const record = { s: 1, y: 10 };

function gradientOf(spec, held, parameters, threshold = 1.345) {
  const own = new RecordGradient(gradientModel(spec));
  own.differentiate(held, parameters, threshold);
  return [...own.gradient];
}

test("the published gradient reaches its bound at x = (1, 1), y = 10", () => {
  expect(gradientOf(specOf({}), record, [0, 0])).toEqual([-1.345, -1.345]);
});

test("the default gradient is weighted by its direction, with a last coordinate of ±½ for the threshold", () => {
  const spec = specOf({ method: "auto", loss: "expectile", tau: 0.8, covariates: [{ field: "s", range: [-10, 10] }] });
  const near = (entries) => entries.map((entry) => expect.closeTo(entry, 9));
  // At W = 0.4 the weight is 1/√(0.3² + 0.4²) = 2.
  expect(gradientOf(spec, { s: 4, y: 10 }, [0, 0], 2)).toEqual(near([-2, -0.8, -0.5]));
  expect(gradientOf(spec, { s: 4, y: -1 }, [0, 0], 2)).toEqual(near([0.25, 0.1, 0.5]));
});

test.each([{ loss: "huber" }, { loss: "huber", threshold: 3 }, { loss: "expectile", tau: 0.1 }, { loss: "logistic" }])(
  "no record takes the default gradient past the randomizer's radius, and some reach it: %j",
  (keys) => {
    const covariates = [
      { field: "s", range: [-8, 8] },
      { field: "t", range: [0, 1] },
    ];
    const spec = specOf({ method: "auto", mu: undefined, epsilon: 1, covariates, ...keys });
    const { emphasis, radius } = gradientLayout(gradientModel(spec));
    const number = fc.oneof(fc.double({ min: -40, max: 40, noNaN: true }), fc.constantFrom(0, 0.5, 1e300, -1e300));
    const cell = fc.oneof({ arbitrary: number, weight: 9 }, fc.constantFrom(Number.NaN, -Infinity, null, "text"));
    const parameters = fc.array(fc.double({ min: -50, max: 50, noNaN: true }), { minLength: 4, maxLength: 4 });
    const cases = fc.sample(fc.tuple(fc.record({ y: cell, s: cell, t: cell }), parameters), { seed: 1, numRuns: 3000 });
    const lengths = cases.map(([held, point]) => {
      const gradient = gradientOf(spec, held, point, spec.threshold ?? Math.exp(point[3]));
      return Math.hypot(...gradient.map((entry, index) => entry * emphasis[index]));
    });
    expect(Math.max(...lengths) / radius).toBeCloseTo(1, 12);
  },
);

test("a logistic outcome is 0 or 1, whatever its labels", () => {
  const slopeFor = (value, y) =>
    gradientOf(specOf({ loss: "logistic", value: { field: "y", ...value } }), { s: 0, y }, [0, 0])[0];
  expect([-1, 1, -7, 7].map((y) => slopeFor({ range: [-1, 1] }, y))).toEqual([0.5, -0.5, 0.5, -0.5]);
  expect(["no", "yes", "maybe"].map((y) => slopeFor({ categories: ["no", "yes"] }, y))).toEqual([0.5, -0.5, 0]);
});

test.each([{ y: 1 }, { plan: "pro" }, { y: "n/a", plan: "pro" }, { y: 1, plan: "other" }])(
  "%j pulls neither way",
  (held) => {
    const spec = specOf({ method: "auto", covariates: [{ field: "plan", categories: ["free", "pro"] }] });
    expect(gradientOf(spec, held, [3, 3])).toEqual([0, 0, INLIER_OFFSET]);
  },
);

test("for any record and parameters, the gradient is within its bound before noise, and the report is on its grid", () => {
  const wide = [-1e100, 1e100];
  const covariates = [
    { field: "s", range: wide },
    { field: "plan", categories: ["a", "b", "c"] },
  ];
  const specs = [{ loss: "huber" }, { loss: "logistic" }, { loss: "expectile", tau: 0.1 }].flatMap((loss) =>
    [{ method: "auto", mu: undefined, epsilon: 1 }, { method: "auto" }, {}, { inference: "plug-in" }].flatMap(
      (keys) => [
        specOf({ ...loss, ...keys }),
        specOf({ ...loss, ...keys, covariates, value: { field: "y", range: wide } }),
      ],
    ),
  );
  const finite = fc.oneof(fc.double({ min: -9, max: 9, noNaN: true }), fc.constantFrom(0, 1, -1, 1e300, -1e300));
  const value = fc.oneof(finite, fc.constantFrom(Number.NaN, Infinity, null, "text"));
  const held = fc.record({ y: value, s: value, plan: fc.constantFrom("a", "c", "z") });
  const random = seededRandom(1);
  const holds = (spec, held, point) => {
    const model = gradientModel(spec);
    const { emphasis, gradient: randomizer } = gradientLayout(model);
    const parameters = point.slice(0, emphasis.length);
    const gradient = gradientOf(spec, held, parameters, model.threshold ?? Math.exp(parameters.at(-1)));
    const length = Math.hypot(...gradient.map((entry, index) => entry * emphasis[index]));
    // σ = 2B/μ gives the bound that the noise was made for. A gradient that is NaN is sent as 0.
    if (model.mu) expect(length || 0).toBeLessThanOrEqual((Math.sqrt(randomizer.variance / 1.00032) * model.mu) / 2);
    const asked = regressionChannel(spec).queryAt(parameters);
    const report = [];
    responderFor(asked).respond(held, random, report);
    const { width, levels } = gradientTerms(asked);
    expect(report.filter((level) => Number.isInteger(level) && level >= 0 && level < levels)).toHaveLength(width);
  };
  const point = fc.array(finite, { minLength: 5, maxLength: 5 });
  fc.assert(fc.property(fc.constantFrom(...specs), held, point, holds), { seed: 1, numRuns: 1500 });
});

test("on the wire at μ = 1, reports of one record have its gradient as mean, deviation 3.804 and no correlation", async () => {
  const count = 10_000;
  const { url, heard } = await lyingServer(() => ({ queries: [query], assignment: Array(100).fill(0) }));
  const edge = await connectEdge(url, { budget: { epsilon: 5, delta: 1e-5 }, fields: ["y", "s"], ledger: "memory" });
  onTestFinished(edge.close);
  for (let first = 0; first < count; first += 100) {
    await edge.report(
      "study",
      Array.from({ length: 100 }, (_, index) => ({ device: `d${first + index}`, record })),
    );
  }
  const values = heard.report.flatMap((report) => report.values);
  expect(values).toHaveLength(2 * count);
  const { decode } = regressionChannel(specOf({}));
  const noises = Array.from({ length: count }, (_, index) => {
    const gradient = new Float64Array(2);
    decode(values, 2 * index, gradient);
    return gradient.map((entry) => (entry + 1.345) / 3.804);
  });
  // The noise is the secure source's, so the margins are six standard errors.
  const offBy = (part, expected) =>
    Math.abs(noises.reduce((total, noise) => total + part(noise), 0) / count - expected);
  for (const index of [0, 1]) {
    expect(offBy((noise) => noise[index], 0)).toBeLessThan(0.06);
    expect(offBy((noise) => noise[index] ** 2, 1)).toBeLessThan(0.085);
  }
  expect(offBy(([first, second]) => first * second, 0)).toBeLessThan(0.06);
});

async function deviceAt(url, budget, ledger = "memory") {
  const refusals = [];
  const device = await connect(url, {
    budget,
    fields: ["y", "s"],
    ledger,
    onRefusal: ({ reason }) => refusals.push(reason),
  });
  onTestFinished(device.close);
  return { ...device, refusals };
}

const BUDGET = { epsilon: 5, delta: 1e-5 };

test.each([
  ["over-budget", {}, { epsilon: 1000 }],
  ["over-budget", { delta: 0.5 }, { epsilon: 5 }],
  ["over-budget", { mu: 2, delta: 0.999, epsilon: 0.1 }, BUDGET],
  ["over-budget", { hessianMu: 1 }, BUDGET],
  ["over-budget", {}, { epsilon: 5, delta: 1e-9 }],
  ["bad-query", { mu: 1e9 }, BUDGET],
  ["bad-query", { mu: -1 }, BUDGET],
  ["bad-query", { mu: undefined, epsilon: 1, hessianMu: 1 }, BUDGET],
  ["bad-query", { parameters: [0, Number.NaN] }, BUDGET],
  ["bad-query", { parameters: [0] }, BUDGET],
  ["bad-query", { threshold: 0 }, BUDGET],
  ["bad-query", { loss: "expectile", tau: 7 }, BUDGET],
  ["field-not-allowed", { covariates: [{ field: "salary", range: [0, 1] }] }, BUDGET],
])("a lying server is refused as %s: %j against %j", async (reason, lie, budget) => {
  const { url, heard } = await lyingServer(() => ({ queries: [{ ...query, ...lie }] }));
  const { report, spent, refusals } = await deviceAt(url, budget);
  expect(await report("study", record)).toBe("refused");
  expect([refusals, heard.report, await spent()]).toEqual([[reason], [], 0]);
});

test("Gaussian answers compose by their squares, across restarts", async () => {
  const { url } = await lyingServer(() => ({ queries: [query] }));
  const ledger = scratchFolder();
  const steps = [];
  for (const study of ["first", "second", "third"]) {
    const device = await deviceAt(url, { epsilon: 7, delta: 1e-5 }, ledger);
    steps.push(await device.report(study, record), (await device.spent()).toFixed(3));
  }
  expect(steps).toEqual(["sent", "4.377", "sent", "6.573", "refused", "6.573"]);
});

test.each([-1e-5, 1, Number.NaN, "1e-5"])("a budget's δ cannot be %s", async (delta) => {
  const { url } = await lyingServer(() => ({}));
  await expect(deviceAt(url, { epsilon: 1, delta })).rejects.toThrow('"budget.delta"');
});
