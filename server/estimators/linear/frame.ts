import { CholeskyDecomposition, inverse, Matrix } from "ml-matrix";
import { clamp } from "../../../shared/math/scalars.js";
import { dot } from "../../../shared/math/vectors.js";
import { type DesignColumn, designColumns } from "../../../shared/studies/design.js";
import type { GradientChannel } from "./channel.js";
import type { LinearModel } from "./model.js";
import type { PilotField } from "./pilot.js";
import type { Spread } from "./spread-survey.js";

const DEVIATIONS_PER_SCALE = Math.PI / Math.sqrt(3);
/** E[sign(Z)·Z] for a standard normal Z. */
const SIGN_COVARIANCE = Math.sqrt(2 / Math.PI);
const LEAST_DEVIATION = 1e-4;
/** A logistic curve overstates values that fill their range evenly, whose deviation is 0.58. */
const GREATEST_DEVIATION = 0.6;

/** The outcome, if the model has one to survey, and then each numeric covariate. */
export function pilotFields({ outcome, covariates }: LinearModel<unknown>): PilotField[] {
  const numeric = covariates.flatMap(({ field, range }): PilotField[] =>
    range ? [{ value: { field, range: [range[0], range[1]] }, tau: 0.5 }] : [],
  );
  return outcome ? [outcome, ...numeric] : numeric;
}

/**
 * The coordinates that the default method works in, fixed by the pilot. Were the pilot exact, a unit step in any
 * direction would move the predictions by one scale, and the mean gradient by one in that same direction.
 */
export class Frame<Query> {
  readonly model: LinearModel<Query>;
  readonly channel: GradientChannel<Query>;
  readonly columns: readonly DesignColumn[];
  /** How many of the parameters are coefficients. */
  readonly coefficients: number;
  /** The standard deviation of each W, by the pilot. */
  readonly deviations: readonly number[];
  readonly #centres: readonly number[];
  readonly scale: number;
  readonly origin: readonly number[];
  /** Parameters are origin + toParameters × point. */
  readonly toParameters: Matrix;
  readonly fromGradients: Matrix;

  /** @param origin Parameters to start from, in place of the outcome's centre and no slopes. */
  constructor(model: LinearModel<Query>, spreads: readonly Spread[], origin?: readonly number[]) {
    const remaining = [...spreads];
    const outcome = (model.outcome && remaining.shift()) ?? { centre: 0, scale: 1 };
    this.model = model;
    this.scale = outcome.scale;
    this.columns = designColumns(model.covariates);
    this.coefficients = this.columns.length + 1;

    const { centres, covariance } = momentsOf(this.columns, remaining);
    this.#centres = centres;
    this.deviations = covariance.diag().map(Math.sqrt);
    this.channel = model.channel(this.columns.map(({ category }, index) => (category ? 0 : centres[index])));

    // `whiten` takes x = (1, W) to coordinates with mean 0 and unit covariance.
    const unmix = inverse(new CholeskyDecomposition(covariance).lowerTriangularMatrix);
    const whiten = Matrix.eye(this.channel.dimension).setSubMatrix(unmix, 1, 1);
    whiten.setSubMatrix(unmix.mmul(Matrix.columnVector(centres)).neg(), 1, 0);
    this.toParameters = whiten.transpose().mul(outcome.scale);
    const typicalWeight = model.weight?.(dot(centres, centres) + 0.8 * covariance.trace()) ?? 1;
    this.fromGradients = whiten.div(model.gain * typicalWeight);
    this.columns.forEach(({ category }, index) => {
      if (!model.signs || category) return;
      this.fromGradients.mulRow(index + 1, 0).set(index + 1, index + 1, 1 / (SIGN_COVARIANCE * model.gain));
    });

    const { nuisance } = model;
    this.origin = origin ?? [outcome.centre, ...centres.map(() => 0), ...(nuisance ? [nuisance.start(outcome)] : [])];
    if (nuisance) {
      this.toParameters.set(this.coefficients, this.coefficients, nuisance.scale);
      this.fromGradients.set(this.coefficients, this.coefficients, 1 / nuisance.gain);
    }
  }

  get dimension(): number {
    return this.channel.dimension;
  }

  /** The fitted value at the covariates' centres. */
  typicalFit(point: readonly number[]): number {
    const [intercept, ...slopes] = this.parametersAt(point).slice(0, this.coefficients);
    return intercept + dot(slopes, this.#centres);
  }

  parametersAt(point: readonly number[]): number[] {
    const offset = this.toParameters.mmul(Matrix.columnVector(point as number[]));
    return this.origin.map((start, index) => start + offset.get(index, 0));
  }
}

/** Numeric covariates are taken to be unrelated, and a field's categories to be equally common. Probes correct both. */
function momentsOf(columns: readonly DesignColumn[], spreads: Spread[]): { centres: number[]; covariance: Matrix } {
  const covariance = Matrix.zeros(columns.length, columns.length);
  const centres = columns.map(({ field, category, middle, halfWidth }, index) => {
    if (category === undefined) {
      const { centre, scale } = spreads.shift() as Spread;
      covariance.set(
        index,
        index,
        clamp((DEVIATIONS_PER_SCALE * scale) / halfWidth, LEAST_DEVIATION, GREATEST_DEVIATION) ** 2,
      );
      return (centre - middle) / halfWidth;
    }
    const share = 1 / (1 + columns.filter((column) => column.field === field).length);
    columns.forEach((column, other) => {
      if (column.field === field) covariance.set(index, other, 4 * share * (Number(other === index) - share));
    });
    return 2 * share - 1;
  });
  return { centres, covariance };
}
