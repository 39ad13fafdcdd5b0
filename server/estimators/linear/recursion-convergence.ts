import { CholeskyDecomposition, EigenvalueDecomposition, inverse, Matrix } from "ml-matrix";
import type { Stretch } from "./recursion-path.js";

/** Why a recursion's intervals cannot be trusted. */
export type Obstacle = "early" | "wall" | "wandering" | "start" | "curvature";

/** An obstacle, or else how much bias in the intercept the path suggests beyond chance. */
export type Diagnosis = Obstacle | { readonly interceptBias: number };

export interface PathSummary {
  /** All but the beginning of the path. */
  readonly recent: Stretch;
  /** How far the longest recursion has come. */
  readonly position: number;
  readonly reports: number;
  /** Over all reports. */
  readonly meanStep: number;
  /** The estimate less the start. Null where the interval allows for the way from the start by itself. */
  readonly travelled: readonly number[] | null;
  /** See `RecursionDesign`. */
  readonly curvature: number;
}

const FEWEST_REPORTS = 1000;
/** A path that no force pulls back shows this many in about 3 of 1,000 runs. */
const RELAXATIONS_NEEDED = 25;
/** In standard errors of the estimate. */
const BIAS_TOLERATED = { fromStart: 1.2, fromCurvature: 0.8 };
/** A measured bias of so many of its own standard errors is allowed for, and one of so many is an obstacle. */
const BIAS_MEASURED = { suspected: 1.4, shown: 3 };

function symmetric(lowerHalf: readonly number[], divisor: number): Matrix {
  const size = Math.sqrt(lowerHalf.length);
  const entry = (_: unknown, index: number): number => {
    const [row, column] = [Math.floor(index / size), index % size];
    return lowerHalf[Math.max(row, column) * size + Math.min(row, column)] / divisor;
  };
  return Matrix.from1DArray(size, size, lowerHalf.map(entry));
}

/** L⁻¹, where LL′ is this covariance. Null if it is singular. */
function whitener(covariance: Matrix): Matrix | null {
  const cholesky = new CholeskyDecomposition(covariance);
  return cholesky.isPositiveDefinite() ? inverse(cholesky.lowerTriangularMatrix) : null;
}

/**
 * The intervals assume iterates that are held near one point by a linear pull H, and a start long forgotten. This
 * finds the first of those assumptions that the path belies, from the regression of the gradients on the points asked.
 */
export function diagnose(summary: PathSummary): Diagnosis {
  const { recent, position, reports, meanStep, travelled, curvature } = summary;
  const count = recent.featureByFeature[0];
  if (count < FEWEST_REPORTS) return "early";
  if (recent.projections > 0) return "wall";

  const noise = symmetric(recent.gradientByGradient, count);
  const [dimension, last] = [noise.rows, noise.rows - 1];
  const moments = symmetric(recent.featureByFeature, count);
  const means = moments.subMatrix(1, 2 * dimension, 0, 0);
  const covariance = moments.subMatrix(1, 2 * dimension, 1, 2 * dimension).sub(means.mmul(means.transpose()));
  const [noiseWhitener, featureWhitener] = [whitener(noise), whitener(covariance)];
  if (!noiseWhitener || !featureWhitener) return "wandering";

  // Along any direction, held iterates have variance step × noise/(2 × pull), and forget their past in 1/pull of steps.
  const scatter = covariance.subMatrix(0, last, 0, last);
  const whitened = noiseWhitener.mmul(scatter).mmul(noiseWhitener.transpose());
  const widest = Math.max(...new EigenvalueDecomposition(whitened, { assumeSymmetric: true }).realEigenvalues);
  const relaxations = ((recent.steps / count) ** 2 * (position - recent.from)) / (2 * widest);
  if (!(relaxations > RELAXATIONS_NEEDED)) return "wandering";

  const products = Matrix.from1DArray(dimension, 2 * dimension + 1, recent.gradientByFeature).div(count);
  const responses = products
    .subMatrix(0, last, 1, 2 * dimension)
    .sub(products.getColumnVector(0).mmul(means.transpose()));
  const pull = responses.subMatrix(0, last, 0, last).mmul(inverse(scatter));

  if (travelled) {
    const shift = Matrix.columnVector([...travelled]).sub(means.subMatrix(0, last, 0, 0));
    const byChance = (dimension * (reports - count)) / count;
    const squaredBias = reports * noiseWhitener.mmul(pull).mmul(shift).norm() ** 2 - byChance;
    if (!(squaredBias < BIAS_TOLERATED.fromStart ** 2)) return "start";
  }

  // Where the pull bends, straying to both sides does not cancel. The first gradient takes the bias, ½·H₀₀′·Var(x′θ).
  const tolerated = BIAS_TOLERATED.fromCurvature * Math.sqrt(noise.get(0, 0) / reports);
  const expectedBias = (curvature * Math.abs(pull.get(0, 0)) * meanStep * noise.trace()) / 4;
  // The bias itself can be measured only to about √(dimension/2) standard errors, which shows up a gross one.
  const ofSquares = featureWhitener.mmul(Matrix.columnVector([...Array<number>(dimension).fill(0), ...scatter.diag()]));
  const measuredBias = Math.abs(ofSquares.dot(featureWhitener.mmul(responses.getRowVector(0).transpose())));
  const itsError = ofSquares.norm() * Math.sqrt(noise.get(0, 0) / count);
  if (!(expectedBias < tolerated && measuredBias < Math.max(tolerated, BIAS_MEASURED.shown * itsError)))
    return "curvature";
  const excess = Math.max(0, measuredBias ** 2 - (BIAS_MEASURED.suspected * itsError) ** 2);
  return { interceptBias: Math.sqrt(excess) / Math.abs(pull.get(0, 0)) };
}
