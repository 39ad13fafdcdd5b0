import { positionOf, type Tally } from "./tally.js";

/** In standard errors. Set by simulation, for false alarms in well under 1% of studies over all their looks. */
const ALARM = 5.3;
/** Keeps a few stray answers, where nearly all agree, from passing for a normal deviate. */
const SMALLEST_VARIANCE = 4;

/**
 * Whether the same question has had different answers at different times. Each round's share of yeses at a threshold
 * is set against that of all earlier rounds at that very threshold, so the shape of the distribution plays no part.
 * These contrasts are uncorrelated, and every stretch of rounds is searched for a sum that chance cannot explain.
 */
export function hasDrifted({ pooled, rounds }: Tally): boolean {
  const earlierAnswers = pooled.map((row) => row.answers);
  const earlierYes = pooled.map((row) => row.yes);
  const contrasts: number[] = [];
  const variances: number[] = [];
  for (const { rows } of rounds.toReversed()) {
    let contrast = 0;
    let variance = 0;
    for (const { threshold, answers, yes } of rows) {
      if (answers === 0) continue;
      const at = positionOf(pooled, threshold);
      const total = earlierAnswers[at];
      const rate = earlierYes[at] / total;
      earlierAnswers[at] -= answers;
      earlierYes[at] -= yes;
      contrast += yes - answers * rate;
      variance += (rate * (1 - rate) * answers * earlierAnswers[at]) / Math.max(1, total - 1);
    }
    contrasts.push(contrast);
    variances.push(variance);
  }

  for (let first = 0; first < contrasts.length; first++) {
    let contrast = 0;
    let variance = SMALLEST_VARIANCE;
    for (let last = first; last < contrasts.length; last++) {
      contrast += contrasts[last];
      variance += variances[last];
      if (contrast ** 2 > ALARM ** 2 * variance) return true;
    }
  }
  return false;
}
