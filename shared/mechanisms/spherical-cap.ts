// The cap of PrivUnit. A cap's depth is (1 − cos θ)/2 for its half-angle θ; over a uniform point of the sphere in d
// dimensions that is Beta(a, a), with a = (d − 1)/2.
import { justBelow, roundUp } from "../accounting/events.js";
import { bisect } from "../math/scalars.js";

export interface Cap {
  /** sin²θ, which keeps its precision for a tiny cap. */
  readonly squaredSine: number;
  readonly cosine: number;
  /** The chance of drawing from the whole sphere and not from the cap, for a unit vector. */
  readonly blindProbability: number;
  /** The mean of the drawn point is this multiple of the vector. */
  readonly signal: number;
  readonly epsilon: number;
}

/** Σ (2a)ₖ/(a + 1)ₖ depthᵏ, the series of the incomplete beta function. Its inverse is the cap's mean cosine. */
function betaSeries(shape: number, depth: number): number {
  let total = 0;
  for (let index = 0, term = 1; term > 1e-18; index++) {
    total += term;
    term *= (depth * (2 * shape + index)) / (shape + 1 + index);
  }
  return total;
}

function capAt(dimension: number, epsilon: number, depth: number): Cap {
  const shape = (dimension - 1) / 2;
  const squaredSine = 4 * depth * (1 - depth);
  const series = betaSeries(shape, depth);
  // The cap of depth ½ is half the sphere, which fixes the constant without a gamma function.
  const share = (squaredSine ** shape * series) / (2 * betaSeries(shape, 0.5));
  const blindProbability = 1 / (1 + Math.expm1(justBelow(epsilon)) * share);
  // The price is the density inside the cap over that outside, from the very probability that is sampled.
  const excess = (1 - blindProbability) / (blindProbability * share);
  return {
    squaredSine,
    cosine: 1 - 2 * depth,
    blindProbability,
    signal: (1 - blindProbability) / series,
    epsilon: roundUp(Math.log1p(excess * (1 + 1e-10))),
  };
}

/** Bounded, since a server chooses the keys. */
const MAX_REMEMBERED = 64;
const remembered: Map<string, Cap> = new Map();

/** The cap with the most signal, so the least variance. Widening it helps while its rim's cosine exceeds the signal. */
export function bestCap(dimension: number, epsilon: number): Cap {
  const key = `${dimension} ${epsilon}`;
  let cap = remembered.get(key);
  if (!cap) {
    const shortfall = (depth: number): number => capAt(dimension, epsilon, depth).signal - (1 - 2 * depth);
    cap = capAt(dimension, epsilon, bisect(shortfall, 0, 0.5));
    if (remembered.size === MAX_REMEMBERED) remembered.clear();
    remembered.set(key, cap);
  }
  return cap;
}
