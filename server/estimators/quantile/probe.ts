import { nextDown, nextUp, roundestBetween } from "../../../shared/math/round-numbers.js";

/** A stored 0.3 may be 0.1 + 0.2, or have passed through single precision. Whole numbers are exact. */
const FRACTION_SLACK = 2 ** -22;

/**
 * A probe is a round number, since that is where ties are, asked from both sides: "below it?" and "at most it?".
 * On smooth data the two are one question, so looking for ties costs nothing.
 * @param spacing About how far apart the probes are. The two sides stay far closer than that.
 */
export function sidesOf(probe: number, spacing: number, resolution: number): [below: number, atMost: number] {
  if (resolution > 0) {
    return resolution < spacing / 4 ? [probe - resolution / 2, probe + resolution / 2] : [probe, probe];
  }
  const slack = Math.abs(probe) * FRACTION_SLACK;
  return Number.isInteger(probe) || slack > spacing / 100 ? [nextDown(probe), probe] : [probe - slack, probe + slack];
}

/** The probe whose two sides these are, where no resolution is declared. */
export function probeBetween(below: number, atMost: number): number | undefined {
  if (atMost - below > 3 * FRACTION_SLACK * Math.abs(atMost) + Number.MIN_VALUE) return undefined;
  if (nextUp(below) === atMost) return atMost;
  const probe = roundestBetween(below, atMost);
  return sidesOf(probe, Number.POSITIVE_INFINITY, 0)[0] === below ? probe : undefined;
}
