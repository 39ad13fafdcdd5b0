import { type GaussianEvent, justBelow } from "../accounting/events.js";
import { clamp } from "../math/scalars.js";
import type { RandomSource } from "../random/source.js";
import { intoUnitBall, sampleNormals, type VectorRandomizer } from "./vector-randomizer.js";

/** The noise dithers so fine a grid that rounding adds no bias, and 0.03% to the variance. */
const STEPS_PER_DEVIATION = 16;
/** The grid reaches this many deviations past the ball. Its ends take the rest, which is less than 10⁻¹⁵. */
const TAIL_DEVIATIONS = 8;

/**
 * Adds N(0, σ²) to each coordinate, with σ = 2·radius/μ since two vectors can be a diameter apart. It is the noisy sum
 * that is rounded and clamped, on a grid that depends on μ alone: post-processing, which also drops the low bits.
 */
export class GaussianRandomizer implements VectorRandomizer {
  readonly dimension: number;
  readonly cost: GaussianEvent;
  readonly levels: number;
  readonly variance: number;
  readonly #radius: number;
  readonly #stepsPerRadius: number;
  readonly #centre: number;
  readonly #unit: Float64Array;
  readonly #noise: Float64Array;

  constructor(dimension: number, radius: number, mu: number) {
    // A little more noise than is charged for covers the rounding of the vector's length.
    const deviationsPerRadius = justBelow(mu) / 2;
    this.dimension = dimension;
    this.cost = { kind: "gaussian", mu };
    this.#radius = radius;
    this.#stepsPerRadius = STEPS_PER_DEVIATION * deviationsPerRadius;
    this.#centre = Math.ceil(this.#stepsPerRadius + STEPS_PER_DEVIATION * TAIL_DEVIATIONS);
    this.levels = 2 * this.#centre + 1;
    this.variance = (STEPS_PER_DEVIATION ** 2 + 1 / 12) * (radius / this.#stepsPerRadius) ** 2;
    this.#unit = new Float64Array(dimension);
    this.#noise = new Float64Array(dimension);
  }

  release(vector: Float64Array, random: RandomSource, report: number[]): void {
    intoUnitBall(vector, this.#radius, this.#unit);
    sampleNormals(random, this.#noise);
    for (let index = 0; index < this.dimension; index++) {
      const noisy = this.#unit[index] * this.#stepsPerRadius + this.#noise[index] * STEPS_PER_DEVIATION;
      report.push(clamp(this.#centre + noisy + 0.5, 0, this.levels - 1) | 0);
    }
  }

  decode(values: readonly number[], offset: number, vector: Float64Array): void {
    const step = this.#radius / this.#stepsPerRadius;
    for (let index = 0; index < this.dimension; index++) vector[index] = (values[offset + index] - this.#centre) * step;
  }
}
