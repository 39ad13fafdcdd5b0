import { inverse } from "ml-matrix";
import { along, dot, quadratic, times } from "../../../shared/math/vectors.js";
import type { GradientField } from "./gradient-field.js";

const PAIRS_CHECKED = 3;
const STEEPER_BY = 1.3;
const Z_SCORE = 3;

/**
 * Whether the gradient changed much faster between recent centres than the probes allow for. The probes then straddle
 * a step, so the true scale is far finer than theirs, and the straight model is not to be believed.
 */
export function isTooCoarse({ rounds, jacobian, noise, leverage }: GradientField): boolean {
  const precision = inverse(noise).to2DArray();
  const centres = rounds
    .map(({ centre }) => centre)
    .filter(({ count }) => count > 0)
    .slice(-PAIRS_CHECKED - 1);
  return centres.slice(1).some((later, index) => {
    const earlier = centres[index];
    const move = along(later.point, earlier.point, -1);
    const expected = times(jacobian.to2DArray(), move);
    const size = Math.sqrt(quadratic(precision, expected));
    const observed = dot(times(precision, expected), along(later.gradient, earlier.gradient, -1)) / size;
    const error = Math.sqrt(1 / earlier.count + 1 / later.count + quadratic(leverage.to2DArray(), move));
    // A move follows the earlier round's noise, which by itself accounts for about √dimension.
    return observed - STEEPER_BY * size > (Z_SCORE + Math.sqrt(move.length)) * error;
  });
}
