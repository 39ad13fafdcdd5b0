import type { Table } from "../../shared/tables/table.js";

/** Public rows that resemble the fleet's. */
export interface Sample {
  readonly table: Table;
  /** The study's exact answer on them, by the name of the estimate. */
  readonly exact: Readonly<Record<string, number>>;
}

export type IntervalKind = "interval" | "live";

/** Estimates that share one forecast. */
export interface Prospect {
  readonly names: readonly string[];
  readonly unit: string;
  /** Infinite where so few devices allow no forecast. */
  halfWidth(devices: number, kind: IntervalKind): number;
}

/** What one kind of study can tell before any device is asked. */
export interface Outlook {
  readonly prospects: readonly Prospect[];
  readonly devicesToSettle: number;
  /** In plain words, for the user. */
  readonly assumptions: readonly string[];
}

export const MOST_DEVICES: number = 1e12;

/** The fewest devices for which a shrinking half-width is within the precision; infinite if `MOST_DEVICES` are too few. */
export function devicesFor(precision: number, halfWidth: (devices: number) => number): number {
  if (!(halfWidth(MOST_DEVICES) <= precision)) return Number.POSITIVE_INFINITY;
  let [tooFew, enough] = [0.5, MOST_DEVICES];
  while (enough > Math.max(1.001 * tooFew, tooFew + 1)) {
    const middle = Math.ceil(Math.sqrt(tooFew * enough));
    if (halfWidth(middle) <= precision) enough = middle;
    else tooFew = middle;
  }
  return enough;
}
