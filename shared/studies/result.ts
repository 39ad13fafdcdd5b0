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
  /** With Gaussian noise: every report is also μ-GDP, which gives an ε at any other δ. */
  readonly mu?: number;
}

/** The points β with (β − centre)′ shape⁻¹ (β − centre) ≤ 1. Along a contrast a it reaches a′centre ± √(a′ shape a). */
export interface Ellipsoid {
  readonly centre: readonly number[];
  readonly shape: readonly (readonly number[])[];
}

/** A regression's coefficients together, in the order of its estimates. Null while unbounded. */
export interface Regions {
  /** Their shadows along any one contrast are that contrast's `interval` and `live`. */
  readonly interval: Ellipsoid | null;
  readonly live: Ellipsoid | null;
  /** Holds all coefficients at once, for one look. */
  readonly joint: Ellipsoid | null;
}

/** What an estimator makes of the reports so far. */
export interface Findings {
  readonly status: Status;
  readonly estimates: readonly Estimate[];
  readonly warnings: readonly Warning[];
  readonly regions?: Regions;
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
