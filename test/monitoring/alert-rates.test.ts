import { expect, test } from "vitest";
import { StudyState } from "../../server/pipeline/study-state.js";
import { sampleNormal } from "../../shared/random/samplers.js";
import { seededRandom } from "../../shared/random/seeded.js";
import { covers, widthOf } from "../../shared/studies/result.js";
import { parseStudySpec } from "../../shared/studies/spec.js";
import { playWindow } from "../../simulations/in-process.js";

const HOUR = 3_600_000;
const P90 = Math.exp(5.3 + 0.8 * 1.2815515655);
const DEVICES = 50_000;

/** A study of latencies, whose every call plays one more window with all values moved by `shift`. */
function monitor(alerts, seed) {
  const value = { field: "ms", range: [0, 60_000] };
  const spec = parseStudySpec({
    id: "ms",
    kind: "quantile",
    epsilon: 2,
    tau: 0.9,
    value,
    window: "1h",
    retention: "3h",
    alerts,
  });
  const state = new StudyState(spec);
  const random = seededRandom(seed);
  let hour = 0;
  return (shift = 0, afterRound = undefined) => {
    state.apply(state.nextWindow(++hour * HOUR));
    const nextRecord = () => ({ ms: shift + Math.exp(5.3 + 0.8 * sampleNormal(random)) });
    playWindow({ spec, devices: DEVICES, nextRecord, random, concurrency: 1000, afterRound }, state);
    const fired = state.alerts.unnotified.filter(({ window }) => window === hour).map(({ alert }) => alert);
    return { ...state.result(), fired };
  };
}

test("an alert at the true value fires in at most 5% of 200 windows, whose intervals cover and stay narrow", () => {
  const next = monitor([`p90 above ${P90}`, `p90 below ${P90}`], 1);
  const results = Array.from({ length: 200 }, () => next());
  const share = (holds) => results.filter(holds).length / results.length;
  expect(share(({ fired }) => fired.length > 0)).toBeLessThanOrEqual(0.05);
  expect(share(({ estimates }) => covers(estimates[0].interval, P90))).toBeGreaterThanOrEqual(0.92);
  // The floor's interval is 27.6 ms wide.
  expect(share(({ estimates }) => widthOf(estimates[0].interval) < 1.5 * 27.6)).toBeGreaterThan(0.8);
  expect(results.at(-1).windows).toHaveLength(3);
  expect(results.at(-1).privacy).toMatchObject({ epsilon: 2, per: "window", total: { windows: 200, epsilon: 400 } });
});

test("when the truth passes the threshold by twice the band's half-width, it fires within two windows", () => {
  const runs = Array.from({ length: 30 }, (_, seed) => {
    const next = monitor([`p90 above ${P90}`], 100 + seed);
    const shift = widthOf(next().estimates[0].live);
    return { shift, caught: next(shift).alerts[0].firing || next(shift).alerts[0].firing };
  });
  expect(runs.filter(({ shift }) => shift < 0.2 * P90).length).toBeGreaterThanOrEqual(27);
  expect(runs.filter(({ caught }) => caught).length).toBeGreaterThanOrEqual(27);
});

test("a window starts from the last one's estimate, and recovers when that is far off", () => {
  const next = monitor(["p90 above 5000"], 2);
  const firstQuestions = [];
  const note = ({ openRound: { round } }) =>
    round.index === 0 && firstQuestions.push(round.queries.map((q) => q.threshold));
  next(0, note);
  next(0, note);
  expect(Math.max(...firstQuestions[0])).toBeGreaterThan(10 * P90);
  for (const threshold of firstQuestions[1]) expect(Math.abs(threshold / P90 - 1)).toBeLessThan(0.35);

  const moved = next(20_000);
  expect([moved.status, moved.alerts[0].firing]).toEqual(["settled", true]);
  expect(covers(moved.estimates[0].live, P90 + 20_000)).toBe(true);
  expect(next().alerts[0]).toMatchObject({ firing: false, lastFiredAt: 0 });
});
