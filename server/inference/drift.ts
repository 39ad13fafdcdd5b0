/** The total of some terms of size about 1 at most, over one period, and its variance if nothing changes. */
export interface PeriodTotal {
  readonly count: number;
  readonly sum: number;
  readonly variance: number;
}

/** In standard errors, for one series. Set by simulation, for false alarms in well under 1% of studies over all looks. */
const ALARM = 4.8;

/**
 * Whether, in any series, some stretch of periods has a mean that differs from the others' by more than chance
 * explains. The stretches are those that end now, and those of 1, 2, 4, … periods.
 */
export function periodsDisagree(series: readonly (readonly PeriodTotal[])[]): boolean {
  const squaredAlarm = ALARM ** 2 + 2 * Math.log(series.length);
  return series.some((periods) => largestSquaredDeviation(periods) > squaredAlarm);
}

function largestSquaredDeviation(periods: readonly PeriodTotal[]): number {
  const [counts, sums, variances] = [[0], [0], [0]];
  periods.forEach(({ count, sum, variance }, index) => {
    counts.push(counts[index] + count);
    sums.push(sums[index] + sum);
    variances.push(variances[index] + variance);
  });
  const last = periods.length;
  const squaredDeviation = (from: number, to: number): number => {
    const share = (counts[to] - counts[from]) / counts[last];
    const excess = Math.abs(sums[to] - sums[from] - share * sums[last]);
    const inside = variances[to] - variances[from];
    const variance = (1 - share) ** 2 * inside + share ** 2 * (variances[last] - inside);
    // Bernstein's term keeps a few rare answers from passing for a normal deviate.
    return excess > 0 ? excess ** 2 / (variance + excess / 3) : 0;
  };

  let largest = 0;
  for (let from = 0; from < last; from++) {
    largest = Math.max(largest, squaredDeviation(from, last));
    for (let length = 1; from + length < last; length *= 2)
      largest = Math.max(largest, squaredDeviation(from, from + length));
  }
  return largest;
}
