import jStat from "jstat";
import { normalCriticalValue, normalQuantile } from "../../../../shared/math/distributions.js";
import { sum } from "../../../../shared/math/scalars.js";
import type { Bounds } from "../../quantile/target.js";
import type { Site } from "./roster.js";
import { type Blend, blend, type Summary } from "./weights.js";

export interface BoundedSite extends Summary {
  readonly degrees?: number;
  /** How far its quantile is declared to be from the target's, at most. */
  readonly bound: number;
  /** A public guess of its standard error. */
  readonly plannedError: number;
}

/**
 * Each site's estimate is a little biased, and all alike, so the biases do not average out as the noise does.
 * This share of a site's standard error is allowed for it.
 */
const SHARED_BIAS = 0.1;
/** Beyond this, Student's law is the normal one to within 0.3%. */
const MANY_DEGREES = 500;

export function studentCriticalValue(level: number, degrees: number): number {
  return degrees < MANY_DEGREES ? jStat.studentt.inv(0.5 + level / 2, degrees) : normalCriticalValue(level);
}

/** The standard error that normal values with this deviation would give. It looks at no answer. */
export function plannedError({ target, reports }: Site, deviation: number): number {
  const density = Math.exp(-(normalQuantile(target.tau) ** 2) / 2) / Math.sqrt(2 * Math.PI);
  return (deviation * target.floor(reports)) / density;
}

/** An interval that holds if every shift is within its bound. The weights owe nothing to the answers. */
export function boundedBlend(sites: readonly BoundedSite[], level: number): Blend & { interval: Bounds } {
  const squaredErrors = sites.map(({ plannedError, bound }) => plannedError ** 2 + bound ** 2);
  const { weights, value } = blend(sites, squaredErrors);
  const parts = sites.map(({ variance }, site) => weights[site] ** 2 * variance);
  const variance = sum(parts);
  // Welch and Satterthwaite's degrees of freedom.
  const degrees = 1 / sum(sites.map((site, index) => (parts[index] / variance) ** 2 / (site.degrees ?? Infinity)));
  const shifts = sum(sites.map(({ bound }, site) => weights[site] * bound));
  const errors = sum(parts.map(Math.sqrt));
  // A site's own interval already answers for as much bias as one site has.
  const bias = SHARED_BIAS * (errors - Math.sqrt(variance));
  const reach = studentCriticalValue(level, degrees) * Math.sqrt(variance) + shifts + bias;
  return { weights, value, interval: [value - reach, value + reach] };
}
