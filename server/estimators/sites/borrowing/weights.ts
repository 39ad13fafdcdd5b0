// The weightings of "Privacy-Aware Data Integration for Enhanced Quantile Inference under Heterogeneity" (anonymous).
import { sum } from "../../../../shared/math/scalars.js";
import type { Sites } from "../../../../shared/studies/sites.js";

export type Weighting = NonNullable<Sites["weighting"]>;

export interface Summary {
  readonly value: number;
  readonly variance: number;
}

export interface Blend {
  readonly weights: readonly number[];
  readonly value: number;
}

/** How much a squared shift counts against a site, and by how many standard errors the shift is first enlarged. */
const TERMS: Record<Weighting, (reports: number) => { penalty: number; margin: number }> = {
  conservative: () => ({ penalty: 1, margin: 1.96 }),
  adaptive: () => ({ penalty: 1, margin: 0 }),
  decaying: (reports) => ({ penalty: (5 * Math.log(reports)) / Math.sqrt(reports), margin: 0 }),
  "inverse-variance": () => ({ penalty: 0, margin: 0 }),
};

/** A site with no variance would take all the weight. */
export function isSummary<Own extends { value: number | null; variance?: number }>(own: Own): own is Own & Summary {
  return Number.isFinite(own.value) && Number.isFinite(own.variance) && (own.variance as number) > 0;
}

/** Weighs each site by one over its squared error. */
export function blend(summaries: readonly Summary[], squaredErrors: readonly number[]): Blend {
  // Relative to the least error and the first value, so that no unit or origin of the values costs precision.
  const least = Math.min(...squaredErrors);
  const total = sum(squaredErrors.map((error) => least / error));
  const weights = squaredErrors.map((error) => least / error / total);
  const origin = summaries[0].value;
  return { weights, value: origin + sum(summaries.map(({ value }, site) => weights[site] * (value - origin))) };
}

/**
 * These weights depend on the estimates, so no variance formula gives an interval around the value.
 * @param summaries The target's first.
 * @param reports Of all these sites together.
 */
export function borrow(summaries: readonly Summary[], weighting: Weighting, reports: number): Blend {
  const { penalty, margin } = TERMS[weighting](reports);
  const [target] = summaries;
  const squaredErrors = summaries.map(({ value, variance }, site) => {
    const shift = site === 0 ? 0 : Math.abs(value - target.value) + margin * Math.sqrt(variance + target.variance);
    return variance + penalty * shift ** 2;
  });
  return blend(summaries, squaredErrors);
}
