// Where to ask next. Guesses and priors are welcome here: a poor one costs reports, never coverage.
import { EigenvalueDecomposition, inverse, Matrix } from "ml-matrix";
import { clamp, sum } from "../../../shared/math/scalars.js";
import { along, dot, quadratic, times, zeros } from "../../../shared/math/vectors.js";
import { type LinearField, symmetrized } from "../../inference/root-region.js";
import { isTooCoarse } from "./coarseness.js";
import type { Frame } from "./frame.js";
import type { GradientField } from "./gradient-field.js";
import type { Stance } from "./probe-round.js";

/** The variance of the pilot's error in one entry of the Jacobian, unless the probes show it to be far worse. */
const PILOT_VARIANCE = 0.1;
/** All coefficients together rarely explain more than this many of the outcome's own scales. */
const TYPICAL_REACH = 1.3;
/** Where no pilot has looked at the outcome, as with log-odds, the fit may lie much further out. */
const BLIND_REACH = 8;
const LEAST_EIGENVALUE = 0.005;
/** In scales. */
const [EARLY_REACH, LONGEST_REACH] = [0.25, 1.5];
const LONGEST_LEAD = 0.18;
const FASTEST_RESCALE = 1.5;
const HIGHEST_CEILING = 1e9;
const CEILING_CREEP = 1.03;
const CALM_RESCALE = 1.35;

export interface Bearing {
  /** Shrunk towards the pilot's, and safe to invert. */
  readonly jacobian: Matrix;
  readonly next: Stance;
}

export function firstStance(dimension: number): Stance {
  const origin = zeros(dimension);
  return {
    guess: origin,
    centre: origin,
    metric: Matrix.eye(dimension).to2DArray(),
    scale: 1,
    ceiling: HIGHEST_CEILING,
    calm: 0,
    step: origin,
    reach: 1,
  };
}

export function steer(frame: Frame<unknown>, field: GradientField, stance: Stance): Bearing {
  const { jacobian, density } = usableJacobian(frame, field, stance);
  const information = jacobian.transpose().mmul(inverse(field.noise)).mul(field.reports);
  // A scale that has outgrown the first one shows that the start was further off than that allowed for.
  const prior =
    frame.dimension / ((frame.model.outcome ? TYPICAL_REACH : BLIND_REACH) * Math.max(1, stance.scale)) ** 2;
  const posterior = inverse(information.mmul(jacobian).add(Matrix.eye(frame.dimension).mul(prior)));
  const pull = along(times(information.to2DArray(), field.level), field.point, prior);
  const root = along(field.point, times(posterior.to2DArray(), pull), -1);

  const sizeOf = (offset: readonly number[]): number => Math.sqrt(quadratic(stance.metric, offset));
  const shortened = (offset: readonly number[], longest: number): number[] =>
    offset.map((value) => value * Math.min(1, longest / sizeOf(offset)));

  // Far from the root the field flattens, and Newton steps overshoot. Turning back is the sign of it.
  const wish = along(root, stance.guess, -1);
  const turnsBack = dot(times(stance.metric, wish), stance.step) < 0;
  const chanceMove = Math.sqrt(field.noise.trace() / sum(field.rounds.map(({ centre }) => centre.count)));
  const shortest = Math.min(EARLY_REACH, chanceMove);
  const reach = clamp(turnsBack ? sizeOf(stance.step) / 2 : stance.reach * 1.5, shortest, LONGEST_REACH);
  const step = shortened(wish, reach);
  const guess = along(stance.guess, step);
  // Asking a little beyond the guess draws the mean of all questions onto it, and then the Jacobian hardly matters.
  const centre = along(guess, shortened(along(guess, field.point, -1), Math.min(LONGEST_LEAD, 2 * chanceMove)));

  // Under an estimated threshold the gradient has no step finer than the threshold, which follows the residuals.
  const tooCoarse = !frame.model.nuisance && isTooCoarse(field);
  const { scale, ceiling, calm } = rescale(frame.model.outcome ? 1 / density : 1, tooCoarse, stance);
  // The Jacobian is the covariates' second moments, weighted by density: the very thing that measures an offset.
  const last = frame.coefficients - 1;
  const moments = symmetrized(jacobian.subMatrix(0, last, 0, last)).div(density * scale ** 2);
  const metric = Matrix.eye(frame.dimension).setSubMatrix(moments, 0, 0).to2DArray();
  return { jacobian, next: { guess, centre, metric, scale, ceiling, calm, step, reach } };
}

function rescale(wanted: number, tooCoarse: boolean, last: Stance): Pick<Stance, "scale" | "ceiling" | "calm"> {
  const ceiling = tooCoarse ? last.scale / FASTEST_RESCALE : last.ceiling * CEILING_CREEP;
  const scale = clamp(Math.min(wanted, ceiling), last.scale / FASTEST_RESCALE, last.scale * FASTEST_RESCALE);
  const held = Math.max(scale / last.scale, last.scale / scale) < CALM_RESCALE;
  return { scale, ceiling: Math.min(ceiling, HIGHEST_CEILING), calm: held ? last.calm + 1 : 0 };
}

/** `density` is the first entry: how much denser the residuals are than the pilot thought. */
function usableJacobian(
  frame: Frame<unknown>,
  field: LinearField,
  stance: Stance,
): { jacobian: Matrix; density: number } {
  const { coefficients, dimension, model } = frame;
  const varianceOf = (row: number, column: number): number =>
    field.noise.get(row, row) * field.leverage.get(column, column);
  // Among many entries, some stray by chance.
  const surprise = 2 + 4 * Math.log(dimension);
  const shrunk = (row: number, column: number, expected: number, unit: number): number => {
    let [measured, variance] = [field.jacobian.get(row, column), varianceOf(row, column)];
    if (row !== column && Math.max(row, column) < coefficients && !model.signs) {
      const share = variance / (variance + varianceOf(column, row));
      measured += share * (field.jacobian.get(column, row) - measured);
      variance *= 1 - share;
    }
    const doubt = Math.max(
      (PILOT_VARIANCE * unit ** 2) / (row === column ? 1 : dimension),
      (measured - expected) ** 2 - surprise * variance,
    );
    return expected + ((measured - expected) * doubt) / (doubt + variance);
  };

  // An estimated threshold gives the scale away. Otherwise the pilot's stands until the fit has left it well behind.
  const expected = model.nuisance
    ? Math.exp(-model.nuisance.scale * stance.guess[coefficients])
    : clamp(1, 1 / (1.3 * stance.scale), 1.3 / stance.scale);
  const least = Math.min(0.7 * expected, Math.sqrt(varianceOf(0, 0)));
  const density = Math.max(shrunk(0, 0, expected, expected), least, LEAST_EIGENVALUE * expected);
  const unitOf = (index: number): number => (index < coefficients ? density : 1);
  const jacobian = Matrix.zeros(dimension, dimension);
  jacobian.apply((row, column) => {
    jacobian.set(
      row,
      column,
      row + column === 0 ? density : shrunk(row, column, row === column ? unitOf(column) : 0, unitOf(column)),
    );
  });

  // A slope that is taken for flatter than it is makes steps overshoot, so none may be less than its own doubt.
  const last = coefficients - 1;
  const { realEigenvalues, eigenvectorMatrix } = new EigenvalueDecomposition(
    symmetrized(jacobian.subMatrix(0, last, 0, last)),
    { assumeSymmetric: true },
  );
  realEigenvalues.forEach((value, index) => {
    const direction = [...eigenvectorMatrix.getColumn(index), 0].slice(0, dimension);
    const doubt = Math.sqrt(
      quadratic(field.noise.to2DArray(), direction) * quadratic(field.leverage.to2DArray(), direction),
    );
    const floor = density * clamp(doubt / density, LEAST_EIGENVALUE, 0.5);
    const column = Matrix.columnVector(direction);
    if (value < floor) jacobian.add(column.mmul(column.transpose()).mul(floor - value));
  });
  if (dimension > coefficients)
    jacobian.set(coefficients, coefficients, Math.max(0.5, jacobian.get(coefficients, coefficients)));
  return { jacobian, density };
}
