import type { Ellipsoid } from "../../../../shared/studies/result.js";

export type Pair = readonly [number, number];

const CORNERS = 96;

/** The edge of an ellipsoid's shadow on two coordinates: a circle, through the Cholesky factor of their 2×2 block. */
export function outlineOf({ centre, shape }: Ellipsoid, [first, second]: Pair): Pair[] {
  const reach = Math.sqrt(shape[first][first]);
  const shear = reach > 0 ? shape[first][second] / reach : 0;
  const rest = Math.sqrt(Math.max(0, shape[second][second] - shear ** 2));
  return Array.from({ length: CORNERS }, (_, corner) => {
    const angle = (2 * Math.PI * corner) / CORNERS;
    return [centre[first] + reach * Math.cos(angle), centre[second] + shear * Math.cos(angle) + rest * Math.sin(angle)];
  });
}
