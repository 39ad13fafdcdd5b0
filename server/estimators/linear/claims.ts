import { roundsDisagree } from "./field-drift.js";
import type { Frame } from "./frame.js";
import { type Fit, isSettled, liveRegion } from "./verdict.js";

/** Bounds on each coefficient that have held at every look so far. If they cross, the truth has moved. */
export interface Claims {
  readonly lows: readonly number[];
  readonly highs: readonly number[];
  readonly drifts: boolean;
}

export const NO_CLAIMS: Claims = { lows: [], highs: [], drifts: false };

/** Not the study's own rate, or each of the misses that its level allows would end as a false alarm. */
const FALSE_ALARM = 1e-4;

export function extendClaims(claims: Claims, frame: Frame<unknown>, fit: Fit): Claims {
  if (claims.drifts) return claims;
  // Before the first claim, rounds may disagree just because the scale is still being found.
  const drifts = claims.lows.length > 0 && fit.bearing.next.calm > 0 && roundsDisagree(fit.field);
  const region = isSettled(frame, fit) && liveRegion(frame, fit.field, FALSE_ALARM);
  if (!region) return { ...claims, drifts };
  const reaches = region.shape.map((row, index) => Math.sqrt(row[index]));
  const lows = region.centre.map((centre, index) => Math.max(claims.lows[index] ?? -Infinity, centre - reaches[index]));
  const highs = region.centre.map((centre, index) =>
    Math.min(claims.highs[index] ?? Infinity, centre + reaches[index]),
  );
  return { lows, highs, drifts: drifts || lows.some((low, index) => low > highs[index]) };
}
