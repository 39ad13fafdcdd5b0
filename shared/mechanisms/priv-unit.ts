import type { PureEvent } from "../accounting/events.js";
import { clamp } from "../math/scalars.js";
import type { RandomSource } from "../random/source.js";
import { bestCap, type Cap } from "./spherical-cap.js";
import { intoUnitBall, sampleFineUniform, sampleNormals, type VectorRandomizer } from "./vector-randomizer.js";

/** Grid steps from the centre to the sphere. A coordinate then takes one byte on the wire. */
const STEPS = 63;
/** The direction of a shorter vector would be lost to underflow. */
const NEGLIGIBLE_LENGTH = 1e-100;

/**
 * Sends a point of the sphere, which is e^ε times likelier in a cap around the vector than outside it ("Protection
 * Against Reconstruction and Its Applications in Private Federated Learning", Bhowmick, Duchi, Freudiger, Kapoor and
 * Rogers). With the best cap no unbiased randomizer of unit vectors has less variance ("Optimal Algorithms for Mean
 * Estimation under Local Differential Privacy", Asi, Feldman and Talwar).
 *
 * A vector inside the ball aims at its cap less often, in proportion to its length, so its density stays between the
 * same two bounds. The point is then rounded at random, which is post-processing and keeps the mean.
 */
export class PrivUnitRandomizer implements VectorRandomizer {
  readonly dimension: number;
  readonly cost: PureEvent;
  readonly levels: number = 2 * STEPS + 1;
  readonly variance: number;
  readonly #radius: number;
  readonly #cap: Cap;
  readonly #step: number;
  readonly #unit: Float64Array;
  readonly #point: Float64Array;

  /** @param dimension At least 2. */
  constructor(dimension: number, radius: number, epsilon: number) {
    this.dimension = dimension;
    this.#radius = radius;
    this.#cap = bestCap(dimension, epsilon);
    this.cost = { kind: "pure", epsilon: this.#cap.epsilon };
    this.#step = radius / (this.#cap.signal * STEPS);
    this.variance = (STEPS ** 2 / dimension + 1 / 6) * this.#step ** 2;
    this.#unit = new Float64Array(dimension);
    this.#point = new Float64Array(dimension);
  }

  release(vector: Float64Array, random: RandomSource, report: number[]): void {
    const point = this.#point;
    const length = intoUnitBall(vector, this.#radius, this.#unit);
    sampleNormals(random, point);
    const aims =
      !random.bernoulli(this.#cap.blindProbability) && length > NEGLIGIBLE_LENGTH && random.bernoulli(length);
    if (aims) this.#moveIntoCap(length, random);
    const stretch = aims ? STEPS : STEPS / lengthOf(point);
    for (let index = 0; index < point.length; index++) {
      report.push(clamp(STEPS + point[index] * stretch + random.word() / 2 ** 32, 0, 2 * STEPS) | 0);
    }
  }

  decode(values: readonly number[], offset: number, vector: Float64Array): void {
    for (let index = 0; index < this.dimension; index++) vector[index] = (values[offset + index] - STEPS) * this.#step;
  }

  /** Keeps the normal point's direction around the vector, and gives it the angle of a uniform point of the cap. */
  #moveIntoCap(length: number, random: RandomSource): void {
    const point = this.#point;
    const axis = this.#unit;
    const cap = this.#cap;
    let along = 0;
    for (let index = 0; index < point.length; index++) {
      axis[index] /= length;
      along += axis[index] * point[index];
    }
    for (let index = 0; index < point.length; index++) point[index] -= along * axis[index];

    // A uniform point of the disc under the cap, kept in proportion to the cap's slope above it. At the best cap this
    // takes one try for each report on average.
    let squaredSine: number;
    let cosine: number;
    do {
      squaredSine = cap.squaredSine * sampleFineUniform(random) ** (2 / (point.length - 1));
      cosine = Math.sqrt(1 - squaredSine);
    } while (!random.bernoulli(cap.cosine / cosine));

    const across = Math.sqrt(squaredSine) / (lengthOf(point) || 1);
    for (let index = 0; index < point.length; index++) point[index] = cosine * axis[index] + across * point[index];
  }
}

function lengthOf(vector: Float64Array): number {
  let squaredLength = 0;
  for (let index = 0; index < vector.length; index++) squaredLength += vector[index] * vector[index];
  return Math.sqrt(squaredLength);
}
