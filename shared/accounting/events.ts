import { gaussianEpsilon, muOfPure } from "./gaussian.js";

export type PureEvent = { readonly kind: "pure"; readonly epsilon: number };
/** μ-GDP: as hard to tell neighbours apart as N(0, 1) from N(μ, 1). It has an ε at every δ but 0. */
export type GaussianEvent = { readonly kind: "gaussian"; readonly mu: number };

/**
 * What a release cost, as data. Ledgers store events and derive ε from them, so an event never changes its meaning.
 * Neighbours are any two values of one device's record.
 */
export type PrivacyEvent = PureEvent | GaussianEvent;

export interface Charge {
  readonly event: PrivacyEvent;
  readonly times: number;
}

export const MIN_EPSILON: number = 0.001;
export const MAX_EPSILON: number = 30;
export const MIN_MU: number = 0.001;
export const MAX_MU: number = 10;

/** Covers the rounding error of the few floating-point steps that turn a probability into an ε. */
export function roundUp(epsilon: number): number {
  return epsilon * (1 + 1e-14) + 1e-14;
}

/** What to calibrate a mechanism to, so that its cost is still within `epsilon` once it is rounded up. */
export function justBelow(epsilon: number): number {
  return epsilon * (1 - 1e-9);
}

/** Orders the events of one kind. */
export function sizeOf(event: PrivacyEvent): number {
  return event.kind === "pure" ? event.epsilon : event.mu;
}

export function withCharge(charges: readonly Charge[], event: PrivacyEvent): Charge[] {
  const same = charges.find((charge) => charge.event.kind === event.kind && sizeOf(charge.event) === sizeOf(event));
  return [...charges.filter((charge) => charge !== same), { event, times: (same?.times ?? 0) + 1 }];
}

/**
 * An upper bound on the ε of all these releases together, at this δ, even if each was chosen in the light of the ones
 * before. Pure ones alone add up. Once there is a Gaussian, all count as μ-GDP, whose squares add up ("Fully Adaptive
 * Composition for Gaussian Differential Privacy", Smith and Thakurta). Adding the two sorts' ε would be tighter, but
 * fails against a server that divides the budget between them as it goes.
 */
export function epsilonOf(charges: readonly Charge[], delta: number = 0): number {
  if (charges.every(({ event }) => event.kind === "pure")) {
    return charges.reduce((total, { event, times }) => total + sizeOf(event) * times, 0);
  }
  const squaredMu = charges.reduce(
    (total, { event, times }) => total + (event.kind === "pure" ? muOfPure(event.epsilon) : event.mu) ** 2 * times,
    0,
  );
  return roundUp(gaussianEpsilon(roundUp(Math.sqrt(squaredMu)), delta));
}

/** An ε or a μ for people to read: seven digits, rounded up. */
export function displayEpsilon(epsilon: number): number {
  const nearest = Number(epsilon.toPrecision(7));
  if (nearest >= epsilon) return nearest;
  return Number((nearest + 10 ** (Math.floor(Math.log10(epsilon)) - 6)).toPrecision(7));
}
