const float = new Float64Array(1);
const bits = new BigInt64Array(float.buffer);

/** The smallest double above a finite value, so that x > value exactly when x ≥ nextUp(value). */
export function nextUp(value: number): number {
  if (value === 0) return Number.MIN_VALUE;
  float[0] = value;
  bits[0] += value > 0 ? 1n : -1n;
  return float[0] + 0; // adding 0 turns −0 into 0
}

export function nextDown(value: number): number {
  return 0 - nextUp(-value);
}

/** digits × 10^exponent, as the double that its decimal text would give. */
export function decimal(digits: number, exponent: number): number {
  return Number(`${digits}e${exponent}`);
}

/**
 * The roundest number from `low` to `high`: 0, or else a multiple of the largest step among …, 10, 5, 1, 0.5, … that
 * has one there. Of several, the one nearest the middle.
 */
export function roundestBetween(low: number, high: number): number {
  if (low <= 0 && high >= 0) return 0;
  const middle = low + (high - low) / 2;
  // A step above the width has at most one multiple inside, and any rounder number inside is that same one.
  const coarsest = Math.ceil(Math.log10(high - low));
  for (let exponent = coarsest; exponent >= Math.max(coarsest - 2, -300); exponent--) {
    for (const step of exponent === coarsest ? [1] : [5, 1]) {
      const digits = step * Math.round(middle / (step * 10 ** exponent));
      if (!Number.isSafeInteger(digits)) return high;
      const candidate = decimal(digits, exponent);
      if (low <= candidate && candidate <= high) return candidate;
    }
  }
  return high;
}
