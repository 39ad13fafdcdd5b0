import { expect, test } from "vitest";
import { periodOf } from "../../server/estimators/totals/rounds.js";
import { StudyState } from "../../server/pipeline/study-state.js";
import { seededRandom } from "../../shared/random/seeded.js";
import { covers } from "../../shared/studies/result.js";
import { parseStudySpec } from "../../shared/studies/spec.js";
import { evaluate } from "../../simulations/evaluate.js";
import { runInProcess } from "../../simulations/in-process.js";
import { sottoJson } from "../support/cli.js";
import { flightDelays, population, tableOf } from "../support/populations.js";
import { scratchFile } from "../support/scratch.js";

const meanOf = (range, epsilon = 1) => parseStudySpec({ id: "m", kind: "mean", epsilon, value: { field: "x", range } });
const frequencyOf = (categories, epsilon = 1) =>
  parseStudySpec({ id: "f", kind: "frequency", epsilon, value: { field: "x", categories } });
const trials = (spec, column, options) =>
  evaluate(spec, tableOf("x", column), { devices: 5000, runs: 200, concurrency: 100, seed: 1, ...options });

function expectHonest({ estimates, warnings }) {
  for (const { coverage, liveMissRate } of Object.values(estimates)) {
    expect(coverage).toBeGreaterThanOrEqual(0.92);
    expect(liveMissRate).toBeLessThanOrEqual(0.05);
  }
  expect(warnings.drift ?? 0).toBeLessThan(0.01);
}

test.each([
  // The widths are 3.92 standard errors of a share of 0.5, from each encoding's variance.
  ["direct", ["a", "b"], 0.0751],
  ["unary", [..."abcdefghijkl"], 0.1168],
])("%s shares are covered, tightly, with unknown and missing values in other", (_, categories, width) => {
  const { truth, summary } = trials(frequencyOf(categories), ["a", "a", "a", "b", "z", null], { runs: 150 });
  expect(truth).toMatchObject({ a: 1 / 2, b: 1 / 6, other: 1 / 3 });
  expectHonest(summary);
  expect(summary.estimates.a.medianWidth / width).toBeCloseTo(1.03, 1);
  expect(summary.estimates.a.medianLiveWidth / width).toBeLessThan(2);
});

test.each([
  [1, 1],
  [10, 1],
  [10, 20],
  [300, 20],
])("%d devices at ε = %d are covered at and near the ends", (devices, epsilon) => {
  const rare = Array.from({ length: 200 }, (_, row) => row === 0);
  for (const [spec, column] of [
    [frequencyOf(["a", "b"], epsilon), ["a"]],
    [frequencyOf(["a"], epsilon), rare.map((is) => (is ? "a" : "b"))],
    [meanOf([0.1, 0.7], epsilon), Float64Array.of(0.7)],
    [meanOf([0, 1], epsilon), Float64Array.from(rare, Number)],
  ]) {
    const { summary, runs } = trials(spec, column, { devices, runs: 100 });
    expectHonest(summary);
    for (const { interval } of runs.flatMap(({ estimates }) => estimates)) {
      expect(interval[0] >= 0 && interval[0] < interval[1] && interval[1] <= 1).toBe(true);
    }
  }
});

test("a mean is of the clamped values that exist, and missing ones cost only their share", () => {
  const values = population((random) => 40 * random.uniform() - 10);
  const whole = trials(meanOf([0, 100]), values);
  expect(whole.truth.mean).toBeCloseTo(11.25, 0);
  expectHonest(whole.summary);
  // 3.92 standard errors of one bit are 5.60.
  expect(whole.summary.estimates.mean.medianWidth / 5.6).toBeCloseTo(1.06, 1);
  expect(whole.summary.estimates.mean.medianLiveWidth).toBeLessThan(2 * whole.summary.estimates.mean.medianWidth);

  const half = trials(
    meanOf([0, 100]),
    values.map((value, row) => (row % 2 ? Number.NaN : value)),
  );
  expectHonest(half.summary);
  expect(Math.abs(half.summary.estimates.mean.bias)).toBeLessThan(0.7);
  expect(half.summary.estimates.mean.medianWidth).toBeLessThan(2.3 * whole.summary.estimates.mean.medianWidth);
});

test("a field that no device has gives no mean, and says why", () => {
  const [result] = trials(meanOf([0, 100]), Float64Array.of(Number.NaN), { devices: 20_000, runs: 1 }).runs;
  expect(result).toMatchObject({ status: "warming-up", warnings: [{ code: "missing" }] });
  expect(result.estimates).toEqual([{ name: "mean", value: null, interval: [0, 100], live: [0, 100] }]);
});

test("a range that drowns the mean gets a warning, and a fitting one does not", () => {
  const values = population((random) => 200 + 100 * random.uniform());
  const warningsFor = (range) => trials(meanOf(range), values, { devices: 20_000, runs: 5 }).summary.warnings;
  expect(
    [
      [0, 60_000],
      [-1e6, 1e6],
      [0, 500],
    ].map(warningsFor),
  ).toEqual([{ "wide-range": 1 }, { "wide-range": 1 }, {}]);
});

test("flights in file order drift", () => {
  const delays = flightDelays();
  for (const [spec, column] of [
    [meanOf([-60, 180]), delays],
    [frequencyOf(["late"]), Array.from(delays, (delay) => (delay >= 15 ? "late" : "on time"))],
  ]) {
    const { summary, runs } = trials(spec, column, { devices: 200_000, runs: 3, order: "file" });
    expect(summary).toMatchObject({ settled: 0, warnings: { drift: 1 } });
    expect(runs[0].estimates[0]).toMatchObject({ interval: [null, null], live: [null, null] });
  }
});

test("a snapshot restores a study, whose rounds grow and whose periods stay few", () => {
  for (const spec of [meanOf([0, 2]), frequencyOf(["1"])]) {
    const sizes = [];
    const afterRound = (state) => {
      sizes.push(state.openRound.round.answers);
      const restored = new StudyState(spec, JSON.parse(JSON.stringify(state.snapshot())));
      expect([restored.result(), restored.nextRound(0, 0)]).toEqual([state.result(), state.nextRound(0, 0)]);
    };
    runInProcess({
      spec,
      devices: 10_000,
      nextRecord: () => ({ x: 1 }),
      random: seededRandom(1),
      concurrency: 50,
      afterRound,
    });
    expect(sizes[0]).toBe(200);
    expect(sizes.at(-1) / sizes.at(-2)).toBeCloseTo(1.15, 1);
  }
  const periods = Array.from({ length: 1100 }, (_, round) => periodOf(round));
  expect(new Set(periods).size).toBe(periods.at(-1) + 1);
  expect(periods.at(-1)).toBeLessThan(110);
});

test("both kinds run over real sockets, whatever the categories are called", async () => {
  const named = ["__proto__", "<img src=x>", "=1+1", "other"];
  const data = scratchFile(
    "rows.json",
    [...named, "unlisted"].map((name, x) => ({ name, x })),
  );
  const simulate = (spec) =>
    sottoJson("simulate", scratchFile("study.json", spec), "--data", data, "--devices", 20_000, "--processes", 1);
  const near = (value, margin) => ({ asymmetricMatch: (found) => covers([value - margin, value + margin], found) });

  // Enough categories for unary encoding, over two words. The margins are six standard errors.
  const categories = [...named, ...Array.from({ length: 36 }, (_, index) => `unused ${index}`)];
  const shares = await simulate({ id: "f", kind: "frequency", epsilon: 2, value: { field: "name", categories } });
  expect(shares).toMatchObject({ reports: 20_000, status: "settled", privacy: { epsilon: 2, delta: 0 } });
  expect(shares.estimates.filter(({ value }) => value > 0.1)).toMatchObject(
    [...named, "(other)"].map((name) => ({ name, value: near(0.2, 0.045) })),
  );
  expect(Object.entries(shares.truth)[0]).toEqual(["__proto__", 0.2]);
  expect(await simulate(meanOf([0, 4], 2))).toMatchObject({ reports: 20_000, estimates: [{ value: near(2, 0.11) }] });
});
