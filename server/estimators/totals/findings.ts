import type { Estimate, Findings } from "../../../shared/studies/result.js";

/** A study has settled once no `interval` reaches further than this share of the possible values to either side. */
export const SETTLED_HALF_WIDTH: number = 0.05;

export function driftFindings(estimates: readonly Estimate[]): Findings {
  const message =
    'The answers have changed over time, so no interval can be trusted. Shuffle the order of the devices, or give the study a "window".';
  return {
    status: "warming-up",
    estimates: estimates.map((estimate) => ({ ...estimate, interval: [null, null], live: [null, null] })),
    warnings: [{ code: "drift", message }],
  };
}
