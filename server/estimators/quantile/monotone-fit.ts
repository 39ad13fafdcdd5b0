import { nextUp } from "../../../shared/math/round-numbers.js";
import type { Row } from "./tally.js";
import type { Bounds } from "./target.js";

/** A monotone fit picks its own blocks, so it needs this many standard errors more than one normal test. */
export const MONOTONE_ALLOWANCE: number = 0.9;

/** Neighbouring rows that the isotonic regression pools, and the deviance of this block with all behind it. */
interface Block {
  readonly answers: number;
  readonly hits: number;
  readonly deviance: number;
}

/** Twice the log-likelihood ratio of the observed share against `rate`, where the share exceeds it. */
function excessDeviance(hits: number, answers: number, rate: number): number {
  if (hits <= answers * rate) return 0;
  const misses = answers - hits;
  const fromMisses = misses > 0 ? misses * Math.log(misses / (answers * (1 - rate))) : 0;
  return 2 * (hits * Math.log(hits / (answers * rate)) + fromMisses);
}

/** For each prefix of rows whose hit rates rise, the deviance against all of them being at most `rate`. */
function prefixDeviances(rows: readonly Row[], hitsOf: (row: Row) => number, rate: number): number[] {
  const blocks: Block[] = [];
  return rows.map((row) => {
    let answers = row.answers;
    let hits = hitsOf(row);
    for (let top = blocks.at(-1); top && top.hits * answers >= hits * top.answers; top = blocks.at(-1)) {
      answers += top.answers;
      hits += top.hits;
      blocks.pop();
    }
    const deviance = (blocks.at(-1)?.deviance ?? 0) + excessDeviance(hits, answers, rate);
    blocks.push({ answers, hits, deviance });
    return deviance;
  });
}

/** Likelihood-ratio tests that assume only that the distribution function rises: ties, gaps and kinks are all fine. */
export class MonotoneFit {
  readonly #rows: readonly Row[];
  readonly #yesRate: number;
  /** By row, the evidence that the quantile is above its threshold, and that it is not. */
  readonly #above: readonly number[];
  readonly #atMost: readonly number[];

  /** @param rows Ascending, each with answers. */
  constructor(rows: readonly Row[], yesRate: number) {
    this.#rows = rows;
    this.#yesRate = yesRate;
    this.#atMost = prefixDeviances(rows, (row) => row.yes, yesRate);
    this.#above = prefixDeviances(rows.toReversed(), (row) => row.answers - row.yes, 1 - yesRate).reverse();
  }

  /** The span of every place that is not excluded by this many standard errors. */
  bounds(critical: number): Bounds {
    const stands = (deviance: number): boolean => deviance <= critical ** 2;
    const firstStanding = this.#above.findIndex(stands);
    const lastBelow = (firstStanding < 0 ? this.#rows.length : firstStanding) - 1;
    const firstAbove = this.#atMost.findLastIndex(stands) + 1;
    // Where the two sides contradict each other, nothing that either disputes is excluded.
    return lastBelow < firstAbove ? this.#between(lastBelow, firstAbove) : this.#between(firstAbove - 1, lastBelow + 1);
  }

  /** The neighbouring thresholds between which the quantile most likely lies. */
  crossing(): Bounds {
    // The isotonic regression crosses τ where the running sum of excess yeses is lowest.
    let lastBelow = -1;
    let excess = 0;
    let lowest = 0;
    this.#rows.forEach(({ answers, yes }, row) => {
      excess += yes - answers * this.#yesRate;
      if (excess < lowest) [lowest, lastBelow] = [excess, row];
    });
    return this.#between(lastBelow, lastBelow + 1);
  }

  #between(below: number, above: number): Bounds {
    const low = below < 0 ? Number.NEGATIVE_INFINITY : nextUp(this.#rows[below].threshold);
    return [low, this.#rows[above]?.threshold ?? Number.POSITIVE_INFINITY];
  }
}
