import type { Warning } from "../studies/result.js";

/** One coefficient, in the outcome's units for each unit of the feature. */
export interface FitEstimate {
  /** `intercept`, or a feature's column. */
  readonly name: string;
  /** The penalized coefficient: exactly 0 unless the feature is selected. */
  readonly value: number;
  readonly selected: boolean;
  /** The feature's pooled standard deviation, by which coefficients can be compared. Null for the intercept. */
  readonly spread: number | null;
  /** Without the penalty's shrinkage. It and the rest are null where a warning says why. */
  readonly debiased: number | null;
  readonly standardError: number | null;
  /** Around `debiased`. Asymptotic, and for this coefficient alone. */
  readonly interval: readonly [low: number | null, high: number | null];
  readonly pValue: number | null;
  /** By Holm's method over all features. Null for the intercept. */
  readonly adjustedPValue: number | null;
}

export interface FitSite {
  readonly name: string;
  readonly rows: number;
  /** Rows left out for a missing value. */
  readonly skipped: number;
  /** Its share of all rows. */
  readonly weight: number;
}

export interface FitResult {
  readonly fit: string;
  readonly kind: "sparse-quantile-regression";
  readonly outcome: string;
  readonly tau: number;
  readonly level: number;
  readonly privacy: { readonly model: "none" };
  /** That the fit is not differentially private, in words to show beside it. */
  readonly notice: string;
  readonly rows: number;
  readonly sites: readonly FitSite[];
  /** The site that solved each round's step on its own rows. */
  readonly anchor: string;
  readonly rounds: number;
  /** The weight of the l1 penalty on standardized features. */
  readonly penalty: number;
  /** The features that each interval holds fixed: all, or the selected ones, which must then include every true one. */
  readonly adjustedFor: "all" | "selected";
  /** The intercept, then every feature. */
  readonly estimates: readonly FitEstimate[];
  readonly warnings: readonly Warning[];
}

/** As the server keeps and lists it. */
export interface StoredFit extends FitResult {
  /** Milliseconds since 1970. */
  readonly finishedAt: number;
}

export const NOT_PRIVATE: string =
  "This fit is not differentially private. Rows stayed at their sites, but exact sums of them left, and can reveal rows.";
