import { justBelow, type PrivacyEvent, roundUp } from "../accounting/events.js";
import type { RandomSource } from "../random/source.js";

/** Sends one bit, flipped with a known probability ("Randomized Response", Warner). */
export class BitRandomizer {
  /** P(1 | the truth is 0). */
  readonly flipProbability: number;
  /** How much of the truth gets through: P(1) = flipProbability + signal × P(the truth is 1). */
  readonly signal: number;
  readonly cost: PrivacyEvent;

  constructor(epsilon: number) {
    this.flipProbability = 1 / (1 + Math.exp(justBelow(epsilon)));
    this.signal = 1 - 2 * this.flipProbability;
    // The price comes from the very probability that is sampled, not from the ε that was asked for.
    const odds = (1 - this.flipProbability) / this.flipProbability;
    this.cost = { kind: "pure", epsilon: roundUp(Math.log(odds)) };
  }

  release(truth: boolean, random: RandomSource): 0 | 1 {
    return random.bernoulli(this.flipProbability) === truth ? 0 : 1;
  }

  /** The unbiased estimate of the share of true bits, from the share of ones received. */
  decode(shareOfOnes: number): number {
    return (shareOfOnes - this.flipProbability) / this.signal;
  }
}
