import { nextDown, nextUp, roundestBetween } from "../../../shared/math/round-numbers.js";
import { FRACTION_SLACK, type Grid } from "./grid.js";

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

/** The two sides of a point of the grid. */
export function sidesOnGrid(point: number, grid: Grid): [below: number, atMost: number] {
  const [from, to] = grid.around(point);
  return [nextDown(from), to];
}

/** The probe whose two sides these are, where no resolution is declared. */
export function probeBetween(below: number, atMost: number, grid?: Grid): number | undefined {
  if (atMost - below > 3 * FRACTION_SLACK * Math.abs(atMost) + Number.MIN_VALUE) return undefined;
  if (nextUp(below) === atMost) return atMost;
  const point = grid?.nearest(atMost);
  if (point !== undefined && below < point && point <= atMost) return point;
  const probe = roundestBetween(below, atMost);
  return sidesOf(probe, Number.POSITIVE_INFINITY, 0)[0] === below ? probe : undefined;
}
