import jStat from "jstat";

export function normalCdf(value: number): number {
  return 0.5 * jStat.erfc(-value / Math.SQRT2);
}

export function normalQuantile(probability: number): number {
  return jStat.normal.inv(probability, 0, 1);
}

/** How many standard errors a two-sided interval at this level reaches on each side: 1.96 at 0.95. */
export function normalCriticalValue(level: number): number {
  return normalQuantile(0.5 + level / 2);
}

export function chiSquareCdf(value: number, degrees: number): number {
  return jStat.chisquare.cdf(value, degrees);
}

export function chiSquareQuantile(probability: number, degrees: number): number {
  return jStat.chisquare.inv(probability, degrees);
}
