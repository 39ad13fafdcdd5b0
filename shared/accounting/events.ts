/**
 * What a release cost, as data. Ledgers store events and derive ε from them, so an event never changes its meaning.
 * Neighbours are any two values of one device's record.
 */
export type PrivacyEvent = { readonly kind: "pure"; readonly epsilon: number };

export interface Charge {
  readonly event: PrivacyEvent;
  readonly times: number;
}

export const MIN_EPSILON: number = 0.001;
export const MAX_EPSILON: number = 30;

/** Covers the rounding error of the few floating-point steps that turn a probability into an ε. */
export function roundUp(epsilon: number): number {
  return epsilon * (1 + 1e-14) + 1e-14;
}

/** What to calibrate a mechanism to, so that its cost is still within `epsilon` once it is rounded up. */
export function justBelow(epsilon: number): number {
  return epsilon * (1 - 1e-9);
}

export function withCharge(charges: readonly Charge[], event: PrivacyEvent): Charge[] {
  const same = charges.find((charge) => charge.event.kind === event.kind && charge.event.epsilon === event.epsilon);
  return [...charges.filter((charge) => charge !== same), { event, times: (same?.times ?? 0) + 1 }];
}

/** An upper bound on the ε of all these releases together. */
export function epsilonOf(charges: readonly Charge[]): number {
  return charges.reduce((total, { event, times }) => total + event.epsilon * times, 0);
}

/** An ε for people to read: seven digits, rounded up. */
export function displayEpsilon(epsilon: number): number {
  const nearest = Number(epsilon.toPrecision(7));
  if (nearest >= epsilon) return nearest;
  return Number((nearest + 10 ** (Math.floor(Math.log10(epsilon)) - 6)).toPrecision(7));
}
