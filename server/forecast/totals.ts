import { SETTLED_HALF_WIDTH } from "../estimators/totals/findings.js";
import { everyLookTest, type ScoreAt, scoreInterval, singleLookTest } from "../inference/bounded-score.js";
import { devicesFor, type Prospect } from "./outlook.js";

/** Readings in [0, 1] whose mean is `offset` + `signal` × `position`. */
export interface Readings {
  readonly offset: number;
  readonly signal: number;
  readonly position: number;
  readonly variance: number;
}

/** The longer side of the estimator's own intervals, on reports that come out just as expected. */
export function expectedReach({ offset, signal, position, variance }: Readings, level: number): Prospect["halfWidth"] {
  const tests = { interval: singleLookTest(level), live: everyLookTest(level) };
  return (devices, kind) => {
    const scoreAt: ScoreAt = (candidate) => {
      const gap = signal * (position - candidate);
      const expected = offset + signal * candidate;
      return { sum: devices * gap, squares: devices * (variance + gap ** 2), below: expected, above: 1 - expected };
    };
    const [low, high] = scoreInterval(scoreAt, position, tests[kind]);
    return Math.max(position - low, high - position);
  };
}

export function devicesToSettle(reach: Prospect["halfWidth"]): number {
  return devicesFor(SETTLED_HALF_WIDTH, (devices) => reach(devices, "interval"));
}
