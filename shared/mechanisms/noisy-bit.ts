import type { PrivacyEvent } from "../accounting/events.js";
import { normalTail } from "../accounting/gaussian.js";
import type { RandomSource } from "../random/source.js";
import { GaussianRandomizer } from "./gaussian.js";
import { LaplaceGradientRandomizer } from "./laplace-gradient.js";
import { BitRandomizer } from "./randomized-response.js";

export const BIT_RANDOMIZERS = ["randomized-response", "laplace", "gaussian"] as const;
export type BitRandomizerName = (typeof BIT_RANDOMIZERS)[number];

/** Sends one bit as one integer from 0 to `levels` − 1. */
export interface NoisyBit {
  readonly cost: PrivacyEvent;
  readonly levels: number;
  /** Of the noise in a decoded report. */
  readonly variance: number;
  /** The chance that a decoded report falls on the wrong side of ½. */
  readonly flipProbability: number;
  release(bit: boolean, random: RandomSource, report: number[]): void;
  /** The unbiased estimate of the bit. */
  decode(value: number): number;
}

/** @param budget μ for Gaussian noise, and otherwise ε. */
export function noisyBit(name: BitRandomizerName, budget: number): NoisyBit {
  if (name === "randomized-response") {
    const coin = new BitRandomizer(budget);
    const { cost, flipProbability, signal } = coin;
    return {
      cost,
      levels: 2,
      variance: (flipProbability * (1 - flipProbability)) / signal ** 2,
      flipProbability,
      release: (bit, random, report) => void report.push(coin.release(bit, random)),
      decode: (value) => coin.decode(value),
    };
  }
  const vector = new Float64Array(1);
  if (name === "laplace") {
    // At τ = 0 and with no slopes, the gradient is the bit itself.
    const laplace = new LaplaceGradientRandomizer(budget, 0, 1);
    return {
      cost: laplace.cost,
      levels: laplace.levels,
      variance: 2 / budget ** 2,
      flipProbability: Math.exp(-budget / 2) / 2,
      release: (bit, random, report) => laplace.release(0, bit, vector, random, report),
      decode(value): number {
        laplace.decode([value], 0, vector);
        return vector[0];
      },
    };
  }
  const gaussian = new GaussianRandomizer(1, 0.5, budget);
  return {
    cost: gaussian.cost,
    levels: gaussian.levels,
    variance: gaussian.variance,
    flipProbability: normalTail(budget / 2),
    release: (bit, random, report) => gaussian.release(vector.fill(bit ? 0.5 : -0.5), random, report),
    decode(value): number {
      gaussian.decode([value], 0, vector);
      return vector[0] + 0.5;
    },
  };
}
