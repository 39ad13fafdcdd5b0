import type { PureEvent } from "../accounting/events.js";
import type { RandomSource } from "../random/source.js";
import { type Alphabet, type Blocks, blocksOf } from "./cqx-alphabet.js";
import { alphabetsOf, type CqxShape, cqxVariances } from "./cqx-variance.js";
import { type QuantileGradientRandomizer, roundUnbiased } from "./quantile-gradient.js";

/**
 * The channel CQ_X(q, s) of "Locally Private Online Quantile Regression: Estimation and Inference" (Liu and Hu).
 *
 * A report counts through the categories of all blocks, block by block. A category is a mixed-radix number with one
 * digit for each of the block's coordinates, the first the most significant: the intercept's is the face bit, and a
 * slope's is a point of its grid.
 */
export class CqxRandomizer implements QuantileGradientRandomizer {
  readonly cost: PureEvent;
  readonly width: number = 1;
  readonly levels: number;
  readonly #shape: CqxShape;
  readonly #blocks: Blocks;
  readonly #face: Alphabet;
  readonly #plain: Alphabet;
  /** Reports below this are of blocks with the intercept. */
  readonly #faceLevels: number;
  /** The largest |S|. */
  readonly #reach: number;

  constructor(shape: CqxShape) {
    this.#shape = shape;
    this.#blocks = blocksOf(shape.dimension, shape.blockSize);
    [this.#face, this.#plain] = alphabetsOf(shape);
    this.#reach = Math.max(shape.tau, 1 - shape.tau);
    this.#faceLevels = this.#blocks.withIntercept * this.#face.size;
    this.levels = this.#faceLevels + (this.#blocks.count - this.#blocks.withIntercept) * this.#plain.size;
    this.cost = this.#face.cost.epsilon > this.#plain.cost.epsilon ? this.#face.cost : this.#plain.cost;
  }

  drawBlock(random: RandomSource): number {
    return random.integerBelow(this.#blocks.count);
  }

  release(block: number, below: boolean, design: ArrayLike<number>, random: RandomSource, report: number[]): void {
    const { tau, gridPoints, blockSize } = this.#shape;
    const { withIntercept, coordinates } = this.#blocks;
    const hasFace = block < withIntercept;
    const scale = hasFace ? 1 : (below ? 1 - tau : -tau) / this.#reach;
    const last = gridPoints - 1;
    let category = hasFace && below ? 1 : 0;
    for (let place = hasFace ? 1 : 0; place < blockSize; place++) {
      const value = scale * design[coordinates[block * blockSize + place]];
      category = category * gridPoints + roundUnbiased(((value + 1) * last) / 2, 0, last, random);
    }
    const alphabet = hasFace ? this.#face : this.#plain;
    const first = hasFace ? block * alphabet.size : this.#faceLevels + (block - withIntercept) * alphabet.size;
    report.push(first + alphabet.release(category, random));
  }

  decode(values: readonly number[], offset: number, gradient: Float64Array): void {
    const { tau, dimension, gridPoints, blockSize } = this.#shape;
    const { withIntercept, coordinates } = this.#blocks;
    const hasFace = values[offset] < this.#faceLevels;
    const { size, signal } = hasFace ? this.#face : this.#plain;
    const index = hasFace ? values[offset] : values[offset] - this.#faceLevels;
    const blocksBefore = Math.floor(index / size);
    const start = (hasFace ? blocksBefore : blocksBefore + withIntercept) * blockSize;
    let category = (index - blocksBefore * size) | 0;

    for (let coordinate = 0; coordinate < dimension; coordinate++) gradient[coordinate] = 0;
    const inverseShare = dimension / blockSize;
    let scale = this.#reach;
    if (hasFace) {
      scale = 2 * category >= size ? 1 - tau : -tau;
      gradient[0] = (0.5 - tau + (scale + tau - 0.5) / signal) * inverseShare;
    }
    const gain = (scale * inverseShare) / signal;
    for (let place = blockSize - 1; place >= (hasFace ? 1 : 0); place--) {
      const rest = (category / gridPoints) | 0;
      gradient[coordinates[start + place]] = gain * ((2 * (category - rest * gridPoints)) / (gridPoints - 1) - 1);
      category = rest;
    }
  }

  variances(values: readonly number[]): { intercept: number; slope: number } {
    return cqxVariances(this.#shape, values);
  }
}
