import { justBelow, type PureEvent, roundUp } from "../accounting/events.js";
import type { RandomSource } from "../random/source.js";

/** The most categories that one block may have. With 16 coefficients a report then still fits 32 bits. */
export const MAX_CATEGORIES: number = 2 ** 18;

/** K of the largest block: one without the intercept, if there is such a block. */
export function largestAlphabet(dimension: number, gridPoints: number, blockSize: number): number {
  return blockSize < dimension ? gridPoints ** blockSize : 2 * gridPoints ** (blockSize - 1);
}

/** K-ary randomized response: the true category with probability `signal`, or else any of the K, evenly. */
export class Alphabet {
  readonly size: number;
  /** κ. */
  readonly signal: number;
  readonly cost: PureEvent;
  readonly #noise: number;

  constructor(epsilon: number, size: number) {
    this.size = size;
    const gain = Math.expm1(justBelow(epsilon));
    // A probability near 1 has lost the digits that matter, so the smaller of the two is the one that is sampled.
    const smaller = Math.min(gain, size) / (gain + size);
    this.signal = gain < size ? smaller : 1 - smaller;
    this.#noise = gain < size ? 1 - smaller : smaller;
    this.cost = { kind: "pure", epsilon: roundUp(Math.log1p((size * this.signal) / this.#noise)) };
  }

  release(category: number, random: RandomSource): number {
    const kept = this.signal < this.#noise ? random.bernoulli(this.signal) : !random.bernoulli(this.#noise);
    return kept ? category : random.integerBelow(this.size);
  }
}

export interface Blocks {
  readonly count: number;
  /** So many hold the intercept, and they come first. */
  readonly withIntercept: number;
  /** Each block's coordinates in rising order, end to end. The blocks are in lexicographic order. */
  readonly coordinates: Uint8Array;
}

const knownBlocks: Blocks[][] = [];

/** Every set of `blockSize` of the coordinates: at most 12,870 for 16 of them. */
export function blocksOf(dimension: number, blockSize: number): Blocks {
  knownBlocks[dimension] ??= [];
  knownBlocks[dimension][blockSize] ??= listBlocks(dimension, blockSize);
  return knownBlocks[dimension][blockSize];
}

function listBlocks(dimension: number, blockSize: number): Blocks {
  const coordinates: number[] = [];
  const extend = (chosen: readonly number[], from: number): void => {
    if (chosen.length === blockSize) coordinates.push(...chosen);
    else
      for (let next = from; next <= dimension - blockSize + chosen.length; next++) extend([...chosen, next], next + 1);
  };
  extend([], 0);
  const count = coordinates.length / blockSize;
  return { count, withIntercept: (count * blockSize) / dimension, coordinates: Uint8Array.from(coordinates) };
}
