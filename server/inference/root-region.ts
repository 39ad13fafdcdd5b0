import { CholeskyDecomposition, inverse, Matrix } from "ml-matrix";
import { along, dot, quadratic, times } from "../../shared/math/vectors.js";
import type { Ellipsoid } from "../../shared/studies/result.js";

/**
 * A measured straight field: at `point` + offset it is `level` + `jacobian` × offset, with an error whose covariance is
 * `noise` × (1 / `reports` + offset′ × `leverage` × offset).
 */
export interface LinearField {
  readonly point: readonly number[];
  readonly level: readonly number[];
  readonly jacobian: Matrix;
  readonly noise: Matrix;
  readonly reports: number;
  readonly leverage: Matrix;
}

export function symmetrized(matrix: Matrix): Matrix {
  return Matrix.add(matrix, matrix.transpose()).div(2);
}

/**
 * The points at which the field cannot be told from zero by a chi-square of `critical`; null if they reach to infinity.
 * This is the test of "Estimation of the Parameters of a Single Equation in a Complete System of Stochastic Equations"
 * (Anderson and Rubin). It holds its level however poorly the Jacobian is known, and a shadow along one contrast needs
 * only one degree of freedom.
 */
export function rootRegion(field: LinearField, critical: number): Ellipsoid | null {
  const precision = inverse(field.noise);
  const weighted = field.jacobian.transpose().mmul(precision);
  const curvature = symmetrized(weighted.mmul(field.jacobian).sub(Matrix.mul(field.leverage, critical)));
  if (field.reports === 0 || !new CholeskyDecomposition(curvature).isPositiveDefinite()) return null;

  const spread = inverse(curvature);
  const pull = times(weighted.to2DArray(), field.level);
  const step = times(spread.to2DArray(), pull);
  const room = dot(pull, step) - quadratic(precision.to2DArray(), field.level) + critical / field.reports;
  return { centre: along(field.point, step, -1), shape: spread.mul(room).to2DArray() };
}
