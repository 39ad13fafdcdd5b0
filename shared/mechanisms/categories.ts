import { justBelow, type PrivacyEvent, roundUp } from "../accounting/events.js";
import type { RandomSource } from "../random/source.js";

export const MAX_CATEGORIES: number = 1000;

export type Encoding = "direct" | "unary";

/** Sends one of several buckets. A report counts for a bucket with probability `falseRate` + `signal` × its share. */
export interface BucketRandomizer {
  readonly falseRate: number;
  readonly signal: number;
  readonly cost: PrivacyEvent;
  /** A report is `width` integers below `levels`. */
  readonly width: number;
  readonly levels: number;
  release(bucket: number, random: RandomSource, report: number[]): void;
  /** Adds to each bucket's count the reports that count for it. */
  count(reports: readonly number[], counts: number[]): void;
}

/** k-ary randomized response ("Extremal Mechanisms for Local Differential Privacy", Kairouz, Oh and Viswanath). */
export class DirectRandomizer implements BucketRandomizer {
  readonly falseRate: number;
  readonly signal: number;
  readonly cost: PrivacyEvent;
  readonly width: number = 1;
  readonly levels: number;
  readonly #lieProbability: number;

  constructor(epsilon: number, buckets: number) {
    this.levels = buckets;
    this.#lieProbability = (buckets - 1) / (Math.exp(justBelow(epsilon)) + buckets - 1);
    this.falseRate = this.#lieProbability / (buckets - 1);
    const trueRate = 1 - this.#lieProbability;
    this.signal = trueRate - this.falseRate;
    this.cost = { kind: "pure", epsilon: roundUp(Math.log(trueRate / this.falseRate)) };
  }

  draw(bucket: number, random: RandomSource): number {
    if (!random.bernoulli(this.#lieProbability)) return bucket;
    const lie = random.integerBelow(this.levels - 1);
    return lie < bucket ? lie : lie + 1;
  }

  release(bucket: number, random: RandomSource, report: number[]): void {
    report.push(this.draw(bucket, random));
  }

  count(reports: readonly number[], counts: number[]): void {
    for (const bucket of reports) counts[bucket]++;
  }
}

/** Keeps every word a small integer, for V8 and on the wire. */
const BITS_PER_WORD = 30;

/**
 * Optimal unary encoding ("Locally Differentially Private Protocols for Frequency Estimation", Wang, Blocki, Li and
 * Jha): a bit for each bucket, which is a fair coin for the true one and rarely set for the others.
 */
export class UnaryRandomizer implements BucketRandomizer {
  readonly falseRate: number;
  readonly signal: number;
  readonly cost: PrivacyEvent;
  readonly width: number;
  readonly levels: number;
  /** For each word, the bits that stand for a bucket. */
  readonly #masks: readonly number[];

  constructor(epsilon: number, buckets: number) {
    this.falseRate = 1 / (1 + Math.exp(justBelow(epsilon)));
    this.signal = 0.5 - this.falseRate;
    this.cost = { kind: "pure", epsilon: roundUp(Math.log((1 - this.falseRate) / this.falseRate)) };
    this.width = Math.ceil(buckets / BITS_PER_WORD);
    this.#masks = Array.from(
      { length: this.width },
      (_, word) => (1 << Math.min(BITS_PER_WORD, buckets - word * BITS_PER_WORD)) - 1,
    );
    this.levels = this.#masks[0] + 1;
  }

  release(bucket: number, random: RandomSource, report: number[]): void {
    const ownWord = report.length + Math.floor(bucket / BITS_PER_WORD);
    const ownBit = 1 << (bucket % BITS_PER_WORD);
    for (const mask of this.#masks) report.push(bernoulliBits(mask, this.falseRate, random));
    report[ownWord] = (report[ownWord] & ~ownBit) | (random.word() & ownBit);
  }

  count(reports: readonly number[], counts: number[]): void {
    for (let start = 0; start < reports.length; start += this.width) {
      for (let word = 0; word < this.width; word++) {
        for (let bits = reports[start + word] & this.#masks[word]; bits !== 0; bits &= bits - 1)
          counts[word * BITS_PER_WORD + 31 - Math.clz32(bits & -bits)]++;
      }
    }
  }
}

/** Sets each bit of the mask with exactly this probability: all bits compare a uniform's binary digits with its at once. */
function bernoulliBits(mask: number, probability: number, random: RandomSource): number {
  let set = 0;
  for (let undecided = mask, rest = probability; undecided !== 0 && rest > 0; ) {
    const decided = undecided & random.word();
    undecided ^= decided;
    rest *= 2;
    if (rest >= 1) {
      set |= decided;
      rest -= 1;
    }
  }
  return set;
}

export function bucketRandomizer(encoding: Encoding, epsilon: number, buckets: number): BucketRandomizer {
  return encoding === "unary" ? new UnaryRandomizer(epsilon, buckets) : new DirectRandomizer(epsilon, buckets);
}

/** The encoding whose estimates have less variance, summed over the buckets. The true shares do not affect the choice. */
export function bestEncoding(epsilon: number, buckets: number): Encoding {
  const variance = ({ falseRate, signal }: BucketRandomizer): number => {
    const trueRate = falseRate + signal;
    return (trueRate * (1 - trueRate) + (buckets - 1) * falseRate * (1 - falseRate)) / signal ** 2;
  };
  const unaryWins = variance(new UnaryRandomizer(epsilon, buckets)) < variance(new DirectRandomizer(epsilon, buckets));
  return unaryWins ? "unary" : "direct";
}
