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
  /** Fields that are sent in the clear, which ε does not cover. */
  readonly disclosed?: readonly string[];
  /** Set where a device pays again in each window. */
  readonly per?: "window";
  /** What a device that answered every window so far has spent. */
  readonly total?: { readonly windows: number; readonly epsilon: number; readonly delta: number };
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

/** A conformal study's meter: the share of its latest reports whose score was within the published threshold. */
export interface Coverage {
  /** What the study aims at. It is no guarantee. */
  readonly target: number;
  /** Null while there are too few reports. */
  readonly value: number | null;
  /** Holds at the study's level for one look, with or without drift. */
  readonly interval: readonly [low: number, high: number];
  /** How many reports the meter reads. */
  readonly reports: number;
}

export interface SiteFindings {
  readonly name: string;
  /** Its part in the pooled estimate. */
  readonly weight: number;
  readonly reports: number;
  readonly epsilon: number;
  /** Of its own quantile. */
  readonly value: number | null;
  readonly interval: Interval;
  /** When borrowing: its quantile less the target's. */
  readonly shift?: number | null;
}

/** What an estimator makes of the reports so far. */
export interface Findings {
  readonly status: Status;
  readonly estimates: readonly Estimate[];
  readonly warnings: readonly Warning[];
  readonly regions?: Regions;
  readonly coverage?: Coverage;
  readonly sites?: readonly SiteFindings[];
}

export interface WindowSpan {
  /** Milliseconds since 1970. */
  readonly start: number;
  readonly end: number;
  readonly reports: number;
}

export type WindowResult = WindowSpan & Pick<Findings, "status" | "estimates" | "warnings">;

export interface AlertStatus {
  /** As in the spec, such as "p90 above 45". */
  readonly alert: string;
  readonly estimate: string;
  readonly side: "above" | "below";
  readonly threshold: number;
  readonly firing: boolean;
  /** Milliseconds since 1970; null if it never has. */
  readonly lastFiredAt: number | null;
}

export interface StudyResult extends Findings {
  readonly study: string;
  readonly kind: string;
  readonly closed: boolean;
  readonly reports: number;
  readonly level: number;
  readonly privacy: PrivacyStatement;
  /** The window that the estimates are of: the latest with any reports. `reports` above counts all windows. */
  readonly window?: WindowSpan;
  /** Those that have not expired, oldest first. */
  readonly windows?: readonly WindowResult[];
  readonly alerts?: readonly AlertStatus[];
}

export function covers([low, high]: Interval, value: number): boolean {
  return (low === null || low <= value) && (high === null || value <= high);
}

export function widthOf([low, high]: Interval): number {
  return low === null || high === null ? Number.POSITIVE_INFINITY : high - low;
}
