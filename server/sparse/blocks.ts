import { inverse, Matrix } from "ml-matrix";
import { bisect, clamp } from "../../shared/math/scalars.js";
import { dot, times } from "../../shared/math/vectors.js";
import { NORMAL_MEDIAN_DEVIATION } from "./design.js";
import type { Federation, Rounds } from "./rounds.js";
import { BINS_PER_OCTAVE, blockStride, RESIDUAL_BINS } from "./sums.js";

/** Numbers in one reply. The server holds a reply of every site at once. */
const PAGE = 90_000;
/** A column that others explain but for this share of its square cannot be told apart from them. */
export const COLLINEAR: number = 1e-7;

/** One column's pooled mean products: weighted by the kernel in `curvature`, and plain in `moments`. */
export interface Products {
  /** With each column of the block. */
  readonly curvature: number[];
  readonly ownCurvature: number;
  readonly moments: number[];
  readonly ownMoment: number;
  readonly fourthMoment: number;
}

export function* pooledProducts(
  federation: Federation,
  coefficients: number[],
  bandwidth: number,
  block: number[],
  of: number[],
): Rounds<Products[]> {
  const size = block.length;
  const stride = blockStride(size);
  const perPage = Math.floor(PAGE / stride);
  const products: Products[] = [];
  for (let first = 0; first < of.length; first += perPage) {
    const page = of.slice(first, first + perPage);
    const means = yield* federation.mean(
      { step: "blocks", coefficients, bandwidth, block, of: page },
      page.length * stride,
    );
    for (let at = 0; at < means.length; at += stride) {
      products.push({
        curvature: means.slice(at, at + size),
        ownCurvature: means[at + size],
        moments: means.slice(at + size + 1, at + 2 * size + 1),
        ownMoment: means[at + 2 * size + 1],
        fourthMoment: means[at + 2 * size + 2],
      });
    }
  }
  return products;
}

/** The positions of the rows of a symmetric matrix that are no combination of earlier ones. */
export function independentRows(matrix: readonly number[][]): number[] {
  const kept: number[] = [];
  const factor: number[][] = [];
  for (const [position, row] of matrix.entries()) {
    const solved: number[] = [];
    for (const [index, other] of kept.entries())
      solved.push((row[other] - dot(solved, factor[index])) / factor[index][index]);
    const left = row[position] - dot(solved, solved);
    if (!(left > COLLINEAR * Math.max(row[position], COLLINEAR * matrix[0][0]))) continue;
    kept.push(position);
    factor.push([...solved, Math.sqrt(left)]);
  }
  return kept;
}

/** Solves with a symmetric matrix. The unknowns of rows that depend on earlier ones are held at zero. */
export function solverOf(matrix: readonly number[][]): { kept: number[]; solve(vector: readonly number[]): number[] } {
  const kept = independentRows(matrix);
  const inverted =
    kept.length === 0
      ? []
      : inverse(new Matrix(kept.map((row) => kept.map((column) => matrix[row][column])))).to2DArray();
  const solve = (vector: readonly number[]): number[] => {
    const solution = matrix.map(() => 0);
    const solved = times(
      inverted,
      kept.map((position) => vector[position]),
    );
    for (const [index, position] of kept.entries()) solution[position] = solved[index];
    return solution;
  };
  return { kept, solve };
}

/** The pooled distribution of absolute residuals. */
export interface ResidualSizes {
  shareBelow(size: number): number;
  /** As `robustScale`, over all sites. */
  scaleAt(share: number): number;
}

export function* residualSizes(federation: Federation, coefficients: number[], unit: number): Rounds<ResidualSizes> {
  const shares = yield* federation.mean({ step: "residuals", coefficients, unit }, RESIDUAL_BINS);
  const shareBelow = (size: number): number => {
    const position = BINS_PER_OCTAVE * Math.log2(size / unit) + RESIDUAL_BINS / 2;
    return shares.reduce((total, share, bin) => total + share * clamp(position - bin, 0, 1), 0);
  };
  const octaves = RESIDUAL_BINS / 2 / BINS_PER_OCTAVE;
  const scaleAt = (share: number): number =>
    (unit * 2 ** bisect((octave) => shareBelow(unit * 2 ** octave) - share, -octaves, octaves)) /
    NORMAL_MEDIAN_DEVIATION;
  return { shareBelow, scaleAt };
}
