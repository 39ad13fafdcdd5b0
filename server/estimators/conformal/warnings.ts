import type { Warning } from "../../../shared/studies/result.js";

export const DRIFT: Warning = {
  code: "drift",
  message:
    "The scores have changed over time. The threshold follows them, but has no intervals any more: judge it by the " +
    "coverage meter. Time windows give each window intervals of its own.",
};

export const TIES: Warning = {
  code: "ties",
  message: "Many devices have the very score at the threshold, so the sets may cover more than the target.",
};

export const UNREACHABLE: Warning = {
  code: "out-of-range",
  message:
    "No threshold reaches the target, even far beyond the range, so the sets are unbounded. A missing score counts " +
    "as not covered: check that devices send numbers under the score's field names.",
};

export function beyondRange([low, high]: readonly number[]): Warning {
  return {
    code: "out-of-range",
    message: `The threshold lies outside the declared range, ${low} to ${high}. It holds, but a wider range finds it sooner.`,
  };
}
