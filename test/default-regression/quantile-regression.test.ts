import { pack, unpack } from "msgpackr";
import { expect, test } from "vitest";
import { StudyState } from "../../server/pipeline/study-state.js";
import { seededRandom } from "../../shared/random/seeded.js";
import { parseStudySpec } from "../../shared/studies/spec.js";
import { runInProcess } from "../../simulations/in-process.js";
import { FLIGHTS, sottoJson } from "../support/cli.js";
import { tableFrom, trials } from "./trials.js";

const y = { field: "y", range: [-1000, 1000] };
const covariate = (field, range = [0, 10]) => ({ field, range });
const simple = { tau: 0.5, value: y, covariates: [covariate("a"), covariate("b")] };

/** Errors are skewed, and grow with `a`. */
const skewed = (more = () => ({})) =>
  tableFrom((sources) => {
    const [a, b] = [10 * sources.uniform(), 10 * sources.uniform()];
    const row = { a, b, y: 50 + 3 * a - 2 * b + (10 + a) * Math.exp(0.5 * sources.normal()) };
    return { ...row, ...more(row, sources) };
  });

test.each([
  [0.5, 0.22],
  [0.9, 1.1],
])("at τ = %d the intervals cover, and are no wider than they should be", (tau, widest) => {
  const { summary, coverage, liveMissRate } = trials({ ...simple, tau }, skewed(), { runs: 30, devices: 200_000 });
  expect(summary.settled).toBeGreaterThan(0.9);
  expect(coverage).toBeGreaterThan(0.9);
  expect(liveMissRate).toBeLessThan(0.07);
  const { medianWidth, medianLiveWidth, rmse } = summary.estimates.b;
  expect(medianWidth).toBeLessThan(widest);
  expect(medianWidth / rmse).toBeLessThan(6);
  expect(medianLiveWidth / medianWidth).toBeLessThan(2.2);
});

test("changing units changes the answer by those units only", () => {
  const [plain] = trials(simple, skewed(), { devices: 60_000 }).runs;
  const [scaled] = trials(
    {
      ...simple,
      value: { field: "y", range: [-1e6, 1e6] },
      covariates: [covariate("a", [100, 100.1]), covariate("b")],
    },
    skewed((row) => ({ y: 1000 * row.y, a: 100 + row.a / 100 })),
    { devices: 60_000 },
  ).runs;
  expect(plain.status).toBe("settled");
  for (const [index, factor] of [
    [1, 1e5],
    [2, 1000],
  ]) {
    const ends = ({ value, interval }) => [value, ...interval];
    const expected = ends(plain.estimates[index]).map((end) => expect.closeTo(end, 4));
    expect(ends(scaled.estimates[index]).map((end) => end / factor)).toEqual(expected);
  }
});

test("it finds a fit that is a hundred times tighter than the outcome's own spread", () => {
  const table = skewed(({ a, b }, { normal }) => ({ y: 3 * a - 2 * b + 0.1 * normal() }));
  const { summary, coverage } = trials(simple, table, { runs: 10 });
  expect([summary.settled, coverage > 0.85]).toEqual([1, true]);
  expect(summary.estimates.a.medianWidth).toBeLessThan(0.005);
});

test("unknown categories and missing values are left out of the fit", () => {
  const plans = ["free", "pro", "trial", null];
  const table = tableFrom(({ uniform, normal }) => {
    const plan = plans[Math.floor(uniform() * 4)];
    return { plan, y: { free: 10, pro: 14 }[plan] ?? 500, noise: normal() };
  });
  table.columns.set(
    "y",
    table.columns.get("y").map((value, row) => value + table.columns.get("noise")[row]),
  );
  const spec = { tau: 0.5, value: y, covariates: [{ field: "plan", categories: ["free", "pro"] }] };
  const [{ status, estimates }] = trials(spec, table, { devices: 300_000 }).runs;
  expect(status).toBe("settled");
  expect(estimates).toMatchObject([
    { name: "intercept", value: expect.closeTo(10, 0) },
    { name: "plan=pro", value: expect.closeTo(4, 0) },
  ]);
});

test.each([
  ["constant-covariate", simple, () => ({ b: 3 }), /"b"/],
  ["collinear", simple, ({ a }) => ({ b: 10 - a }), /"a" and "b"/],
  ["wide-range", { ...simple, covariates: [covariate("a"), covariate("b", [0, 1000])] }, () => ({}), /"b"/],
])("%s is named, and no interval is printed", (code, spec, change, names) => {
  const [{ status, estimates, warnings }] = trials(spec, skewed(change), { devices: 200_000 }).runs;
  expect(warnings).toContainEqual({ code, message: expect.stringMatching(names) });
  expect(status).toBe("warming-up");
  for (const { value, interval } of estimates) expect([Number.isFinite(value), interval]).toEqual([true, [null, null]]);
});

test.each([
  ["the outcome", (row, { place }) => ({ y: row.y + 20 * place })],
  ["a slope alone", (row, { place }) => ({ y: row.y + (place > 0.6 ? row.b - 5 : 0) })],
  ["a covariate", (_, { place }) => ({ a: 10 * place })],
])("drift in %s withdraws the intervals", (_, change) => {
  const { runs, codes } = trials(simple, skewed(change), { devices: 400_000, order: "file" });
  expect([runs[0].status, codes, runs[0].regions.interval]).toEqual(["warming-up", ["drift"], null]);
});

test("a live interval that misses is not taken for drift", () => {
  const { summary, liveMissRate } = trials({ ...simple, level: 0.5 }, skewed(), { runs: 20 });
  expect(liveMissRate).toBeGreaterThan(0.03);
  expect(summary.warnings.drift).toBeUndefined();
});

test("the sign option agrees where the model is true, is tighter under a loose range, and says what it assumes", () => {
  const spec = { ...simple, covariates: [covariate("a"), covariate("b", [-10, 20])] };
  const [plain, signs] = [false, true].map((sign) => trials({ ...spec, sign }, skewed(), { runs: 6 }));
  expect(signs.codes).toEqual(["sign-target"]);
  expect(signs.coverage).toBeGreaterThan(0.8);
  expect(signs.summary.estimates.b.medianWidth).toBeLessThan(0.5 * plain.summary.estimates.b.medianWidth);
});

test("a snapshot taken after any round restores the same result and the same plan", () => {
  const spec = parseStudySpec({ id: "fit", kind: "quantile-regression", epsilon: 2, ...simple });
  const random = seededRandom(3);
  const nextRecord = () => ({ a: 10 * random.uniform(), b: 10 * random.uniform(), y: random.uniform() });
  const afterRound = (state) => {
    const copy = new StudyState(spec, unpack(pack(state.snapshot())));
    expect(JSON.stringify([copy.result(), copy.nextRound(0, 0)])).toBe(
      JSON.stringify([state.result(), state.nextRound(0, 0)]),
    );
  };
  const last = runInProcess({ spec, devices: 40_000, nextRecord, random, concurrency: 1000, dropout: 0.3, afterRound });
  expect(last.status).toBe("settled");
});

test("over real sockets, the flights' hourly slope is found", async () => {
  const { reports, estimates, truth, privacy } = await sottoJson(
    "simulate",
    "examples/delay-model.json",
    "--data",
    FLIGHTS,
  );
  expect([reports, privacy.epsilon]).toEqual([200_000, 2]);
  // Six standard errors, since this run cannot be seeded.
  expect(Math.abs(estimates[2].value - truth.time)).toBeLessThan(0.3);
});
