// How much of a round to spend on measuring the Jacobian, and along which directions.
import { CholeskyDecomposition, EigenvalueDecomposition, inverse, Matrix } from "ml-matrix";
import { clamp, sum } from "../../../shared/math/scalars.js";
import { quadratic, times } from "../../../shared/math/vectors.js";
import { type LinearField, symmetrized } from "../../inference/root-region.js";
import type { Frame } from "./frame.js";
import type { Stance } from "./probe-round.js";
import type { Bearing } from "./steering.js";

/** In scales. Longer probes measure the slope more cheaply, but of a chord instead of the tangent. */
const USUAL_PROBE = 0.55;
const DECK_SIZE = 400;
const GROWTH = 0.1;
const LARGEST_ROUND = 1_000_000;
const [LEAST_SHARE, GREATEST_SHARE, IDLE_SHARE] = [0.005, 0.5, 0.1];
/** Where this share is enough, probes are shortened instead of thinned. */
const AMPLE_SHARE = 0.04;
/** Where this share is not enough, they are lengthened. */
const STRAINED_SHARE = 0.15;
/** Until this many reports, finding the way matters more than the reports that it costs. */
const EARLY_REPORTS = 20_000;
/** In scales. */
const ROUGH_ERROR = 0.25;

/** A direction in which the estimate's error is independent of that in the others. */
export interface Axis {
  /** One scale long. */
  readonly direction: readonly number[];
  /** The variance of the error along it from one report, in squared scales. */
  readonly noise: number;
  /** The squared z-score with which the slope along it is known. */
  readonly known: number;
}

/** Noisiest first. */
export function axesOf(field: LinearField, { jacobian, next }: Bearing): Axis[] {
  const root = new CholeskyDecomposition(symmetrized(new Matrix(next.metric as number[][]))).lowerTriangularMatrix;
  const toScales = root.transpose().mmul(inverse(jacobian));
  const errors = symmetrized(toScales.mmul(field.noise).mmul(toScales.transpose()));
  const { realEigenvalues, eigenvectorMatrix } = new EigenvalueDecomposition(errors, { assumeSymmetric: true });
  const directions = inverse(root.transpose()).mmul(eigenvectorMatrix);
  const leverage = field.leverage.to2DArray();
  const [noisiest, ...others] = realEigenvalues
    .map((noise, index): Axis => {
      const direction = directions.getColumn(index);
      return { direction, noise, known: 1 / (noise * quadratic(leverage, direction)) };
    })
    .reverse();
  // Shrinkage can make a flat axis look steep, but intervals rest on the slope as it was measured.
  return [{ ...noisiest, known: Math.min(noisiest.known, flattestNear(field, noisiest.direction)) }, ...others];
}

/** The squared z-score of the measured slope, in the direction that one inverse iteration finds from this one. */
function flattestNear({ jacobian, noise, leverage }: LinearField, direction: readonly number[]): number {
  const signal = jacobian.transpose().mmul(inverse(noise)).mmul(jacobian);
  const flattest = inverse(signal, true)
    .mmul(leverage)
    .mmul(Matrix.columnVector([...direction]))
    .getColumn(0);
  return quadratic(signal.to2DArray(), flattest) / quadratic(leverage.to2DArray(), flattest) || 0;
}

/** The standard error of the predictions, in scales. */
export function errorOf(axes: readonly Axis[], { reports }: LinearField): number {
  return Math.sqrt(sum(axes.map(({ noise }) => noise)) / reports);
}

export interface Allotment {
  readonly probes: number[][];
  /** For the centre, and then for each side of each probe. */
  readonly shares: number[];
  readonly answers: number;
}

export function allot(
  frame: Frame<unknown>,
  field: LinearField,
  axes: readonly Axis[],
  stance: Stance,
  reports: number,
): Allotment {
  // Small rounds find the way soon, but one must hold enough to move by less than it knows.
  const smallest = clamp(sum(axes.map(({ noise }) => noise)) / 4, DECK_SIZE * 2, 8000);
  const answers = Math.round(clamp(GROWTH * reports, smallest, LARGEST_ROUND));
  const horizon = reports + answers;
  // The least singular value of a noisy matrix falls short by about √dimension.
  const enough = (4 + Math.sqrt(2 * axes.length)) ** 2;

  const wishes = axes.map(({ direction, noise, known }) => {
    const longest = Math.min(frame.model.longestProbe, safeLength(frame, direction, stance));
    // Past `enough`, a better slope narrows the interval by about what its reports would have.
    const wanted = Math.max(enough, Math.min(longest, USUAL_PROBE) * Math.sqrt(horizon / noise));
    const lengthAt = (share: number): number => Math.sqrt((wanted * noise * axes.length) / (share * horizon));
    const length = Math.min(longest, Math.max(Math.min(USUAL_PROBE, lengthAt(AMPLE_SHARE)), lengthAt(STRAINED_SHARE)));
    const lacking = (Math.max(0, wanted - known) * noise) / length ** 2;
    return { probe: direction.map((value) => value * length), lacking };
  });

  // While intervals are far out of reach, reports do more for the estimate at the centre.
  const lacking = sum(wishes.map((wish) => wish.lacking));
  const hopeless = lacking > 3 * horizon && reports > EARLY_REPORTS;
  // So they do while a threshold, which gives the scale by itself, is still closing in: those probes would be outdated.
  const premature = frame.model.nuisance !== undefined && errorOf(axes, field) > ROUGH_ERROR;
  const share = Math.min(lacking / answers, hopeless || premature ? IDLE_SHARE : GREATEST_SHARE);
  // Square roots keep a costly axis from starving the cheap ones, among which is the one that tracks the scale.
  const claims = wishes.map((wish) => Math.min(wish.lacking, Math.sqrt(wish.lacking * answers)));
  const sides = claims.map((claim) =>
    Math.round((DECK_SIZE * Math.max(LEAST_SHARE, (share * claim) / (sum(claims) || 1))) / 2),
  );
  return {
    probes: wishes.map(({ probe }) => probe),
    shares: [DECK_SIZE - 2 * sum(sides), ...sides.flatMap((side) => [side, side])],
    answers,
  };
}

/** An offset that is small on average can be large for the few devices in a rare category or a long tail. */
function safeLength(frame: Frame<unknown>, direction: readonly number[], stance: Stance): number {
  const slopes = times(frame.toParameters.to2DArray(), direction).slice(1);
  const excesses = frame.columns.map(({ category }, index) => {
    const scales = Math.abs(slopes[index]) / (frame.scale * stance.scale);
    return category ? scales / 0.75 : (scales * frame.deviations[index]) / 3;
  });
  return 1 / Math.max(...excesses);
}
