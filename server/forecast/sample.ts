import { clamp } from "../../shared/math/scalars.js";
import { seededRandom } from "../../shared/random/seeded.js";
import type { NumericField } from "../../shared/studies/common.js";

/** A column as devices read it: clamped, and spread over the cells of a declared grid. */
export function untied(column: Float64Array, { range, resolution = 0 }: NumericField): Float64Array {
  const random = seededRandom(1);
  return column.map((own) => clamp(own, ...range) + resolution * (random.uniform() - 0.5));
}

/** Interpolated between neighbouring rows. */
export function quantileOf(sorted: Float64Array, rank: number): number {
  const place = rank * (sorted.length - 1);
  const below = sorted[Math.floor(place)];
  return below + (place % 1) * (sorted[Math.ceil(place)] - below);
}
