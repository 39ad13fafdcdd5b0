import type { PrivacyEvent } from "../accounting/events.js";
import type { RandomSource } from "../random/source.js";

/** Sends a vector from a ball as one integer from 0 to `levels` − 1 for each coordinate. */
export interface VectorRandomizer {
  readonly dimension: number;
  readonly cost: PrivacyEvent;
  readonly levels: number;
  /** Of each decoded coordinate, for a vector near the centre. */
  readonly variance: number;
  /** The cost holds for any input: a vector past the ball is pulled in, and one that is not finite counts as 0. */
  release(vector: Float64Array, random: RandomSource, report: number[]): void;
  /** Writes the unbiased estimate of the vector, from the report that starts at `offset`. */
  decode(values: readonly number[], offset: number, vector: Float64Array): void;
}

/** Writes `vector` / `radius`, forced into the unit ball, and returns its length. */
export function intoUnitBall(vector: Float64Array, radius: number, unit: Float64Array): number {
  let squaredLength = 0;
  for (let index = 0; index < unit.length; index++) {
    unit[index] = vector[index] / radius;
    squaredLength += unit[index] * unit[index];
  }
  const length = Math.sqrt(squaredLength);
  if (length <= 1) return length;
  if (!Number.isFinite(length)) {
    unit.fill(0);
    return 0;
  }
  for (let index = 0; index < unit.length; index++) unit[index] /= length;
  return 1;
}

const SMALL = 2 ** -10;

/** Uniform on (0, 1), as finely spaced near 0 as doubles are, so that what is made from it has no gaps in its tail. */
export function sampleFineUniform(random: RandomSource): number {
  for (let scale = 1; ; scale *= SMALL) {
    const draw = random.uniform();
    if (draw >= SMALL) return scale * draw;
  }
}

/** Fills `normals` with standard normal draws, in pairs: a uniform direction times a radius with an unbounded tail. */
export function sampleNormals(random: RandomSource, normals: Float64Array): void {
  for (let index = 0; index < normals.length; ) {
    const x = 2 * random.uniform() - 1;
    const y = 2 * random.uniform() - 1;
    const squaredRadius = x * x + y * y;
    if (squaredRadius >= 1 || squaredRadius < SMALL) continue;
    // The point's own squared radius is uniform, and serves until it is small enough for its spacing to show.
    const uniform = (squaredRadius - SMALL) / (1 - SMALL);
    const fine = uniform >= SMALL ? uniform : SMALL * sampleFineUniform(random);
    const stretch = Math.sqrt((-2 * Math.log(fine)) / squaredRadius);
    normals[index++] = x * stretch;
    if (index < normals.length) normals[index++] = y * stretch;
  }
}
