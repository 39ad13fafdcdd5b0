import { EigenvalueDecomposition, Matrix } from "ml-matrix";

/** A loss of each row's prediction, convex in it, by its first two derivatives. */
export interface RowLoss {
  slope(row: number, predicted: number): number;
  curvature(row: number, predicted: number): number;
}

interface Axis {
  readonly direction: number[];
  readonly curvature: number;
}

const MAX_STEPS = 200;
const MAX_HALVINGS = 60;
/** Shares of the largest curvature. Steps go on a little past the point where a direction counts as flat. */
const IMMOVABLE = 1e-12;
const FLAT = 1e-10;

function dot(left: ArrayLike<number>, right: ArrayLike<number>): number {
  let total = 0;
  for (let index = 0; index < left.length; index++) total += left[index] * right[index];
  return total;
}

/** Minimizes a sum of convex losses by Newton's method, leaving flat directions alone. Each fit starts from the last. */
export class ConvexFit {
  readonly coefficients: number[];
  readonly predictions: Float64Array;
  readonly #columns: readonly Float64Array[];

  /** @param columns Of similar scale. */
  constructor(columns: readonly Float64Array[]) {
    this.#columns = columns;
    this.coefficients = columns.map(() => 0);
    this.predictions = new Float64Array(columns[0].length);
  }

  /** @param tolerance A change of the coefficients that is too small to matter. */
  minimize(loss: RowLoss, tolerance: number): void {
    const { coefficients, predictions } = this;
    const slopes = new Float64Array(predictions.length);
    const changes = new Float64Array(predictions.length);
    const setSlopes = (stride: number): void => {
      for (let row = 0; row < slopes.length; row++)
        slopes[row] = loss.slope(row, predictions[row] + stride * changes[row]);
    };
    setSlopes(0);
    for (let steps = 0, largest = 0; steps < MAX_STEPS; steps++) {
      const gradient = this.#columns.map((column) => dot(column, slopes));
      const axes = this.#axes(loss.curvature);
      largest = Math.max(largest, ...axes.map(({ curvature }) => curvature));
      const step = coefficients.map(() => 0);
      for (const { direction, curvature } of axes.filter((axis) => axis.curvature > IMMOVABLE * largest)) {
        const distance = dot(direction, gradient) / curvature;
        for (let index = 0; index < step.length; index++) step[index] -= distance * direction[index];
      }
      if (Math.hypot(...step) <= tolerance) return;

      changes.fill(0);
      this.#columns.forEach((column, index) => {
        for (let row = 0; row < changes.length; row++) changes[row] += step[index] * column[row];
      });
      // Shorten the step until it no longer ends well up the far side of the valley.
      let stride = 2;
      do {
        stride /= 2;
        setSlopes(stride);
      } while (dot(slopes, changes) > -0.01 * dot(gradient, step) && stride > 2 ** -MAX_HALVINGS);
      for (let row = 0; row < changes.length; row++) predictions[row] += stride * changes[row];
      for (let index = 0; index < step.length; index++) coefficients[index] += stride * step[index];
    }
  }

  /**
   * The value of each contrast, or undefined for one that moves along a direction in which the loss is flat.
   * @param usualCurvature The size of the summed curvature in a direction that the rows do determine.
   */
  identified(
    contrasts: readonly number[][],
    curvature: RowLoss["curvature"],
    usualCurvature: number,
  ): (number | undefined)[] {
    const flat = this.#axes(curvature).filter((axis) => axis.curvature <= FLAT * usualCurvature);
    return contrasts.map((contrast) =>
      flat.some(({ direction }) => Math.abs(dot(direction, contrast)) > 1e-6 * Math.hypot(...contrast))
        ? undefined
        : dot(contrast, this.coefficients),
    );
  }

  #axes(curvature: RowLoss["curvature"]): Axis[] {
    const columns = this.#columns;
    const curvatures = this.predictions.map((predicted, row) => curvature(row, predicted));
    const hessian = new Matrix(columns.length, columns.length);
    columns.forEach((column, first) => {
      for (let second = 0; second <= first; second++) {
        const other = columns[second];
        let entry = 0;
        for (let row = 0; row < column.length; row++) entry += curvatures[row] * column[row] * other[row];
        hessian.set(first, second, entry).set(second, first, entry);
      }
    });
    const { realEigenvalues, eigenvectorMatrix } = new EigenvalueDecomposition(hessian, { assumeSymmetric: true });
    return realEigenvalues.map((value, index) => ({ curvature: value, direction: eigenvectorMatrix.getColumn(index) }));
  }
}
