import { clamp } from "../../../shared/math/scalars.js";
import { shortfallEvidence } from "../../inference/confidence-sequence.js";
import type { Bounds } from "./target.js";

export interface BinnedTally {
  readonly answers: number[];
  readonly yes: number[];
}

const BINS = 1024;

export function emptyBins(): BinnedTally {
  return { answers: Array<number>(BINS).fill(0), yes: Array<number>(BINS).fill(0) };
}

export function addToBins(bins: BinnedTally, [low, high]: Bounds, threshold: number, yes: number): void {
  if (!(low <= threshold && threshold <= high && low < high)) return;
  const bin = clamp(Math.floor(((threshold - low) / (high - low)) * BINS), 0, BINS - 1);
  bins.answers[bin]++;
  bins.yes[bin] += yes;
}

/**
 * Exact bounds at all times for thresholds that never repeat. The tests are those of `exactBounds`, on spans fixed in
 * advance: the whole of `span`, its halves, their halves, and so on.
 */
export function binnedBounds(bins: BinnedTally, span: Bounds, yesRate: number, errorRate: number): Bounds {
  const needed = Math.log((4 * BINS) / errorRate);
  const edge = (bin: number): number => span[0] + ((span[1] - span[0]) * bin) / BINS;
  let low = Number.NEGATIVE_INFINITY;
  let high = Number.POSITIVE_INFINITY;
  const answers = [...bins.answers];
  const yes = [...bins.yes];
  for (let width = 1; width <= BINS; width *= 2) {
    for (let first = 0; first < BINS; first += width) {
      if (width > 1) {
        answers[first] += answers[first + width / 2];
        yes[first] += yes[first + width / 2];
      }
      if (answers[first] === 0) continue;
      const no = answers[first] - yes[first];
      if (shortfallEvidence(yes[first], answers[first], yesRate) > needed) low = Math.max(low, edge(first));
      if (shortfallEvidence(no, answers[first], 1 - yesRate) > needed) high = Math.min(high, edge(first + width));
    }
  }
  return [low, high];
}
