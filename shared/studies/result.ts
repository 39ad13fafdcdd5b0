/** An open end is null. */
export type Interval = readonly [low: number | null, high: number | null];

export interface Estimate {
  readonly name: string;
  /** In the user's units; null while unknown. */
  readonly value: number | null;
  /** Holds at its level for one look, at a moment chosen without regard to the results. */
  readonly interval: Interval;
  /** Holds at its level however often one looks. */
  readonly live: Interval;
}

export interface Warning {
  readonly code: string;
  /** The cause and what would help, in plain words. */
  readonly message: string;
}

export type Status = "warming-up" | "settled";

export interface PrivacyStatement {
  readonly model: "local";
  readonly unit: "device";
  /** Any two values of a device's record are neighbours. That the device took part is not hidden. */
  readonly neighbours: "replace";
  readonly epsilon: number;
  readonly delta: number;
}

/** What an estimator makes of the reports so far. */
export interface Findings {
  readonly status: Status;
  readonly estimates: readonly Estimate[];
  readonly warnings: readonly Warning[];
}

export interface StudyResult extends Findings {
  readonly study: string;
  readonly kind: string;
  readonly closed: boolean;
  readonly reports: number;
  readonly level: number;
  readonly privacy: PrivacyStatement;
}

export function covers([low, high]: Interval, value: number): boolean {
  return (low === null || low <= value) && (high === null || value <= high);
}

export function widthOf([low, high]: Interval): number {
  return low === null || high === null ? Number.POSITIVE_INFINITY : high - low;
}
