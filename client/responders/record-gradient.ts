import { clamp } from "../../shared/math/scalars.js";
import { type DesignColumn, designColumns } from "../../shared/studies/design.js";
import {
  directionWeight,
  estimatesThreshold,
  type GradientModel,
  INLIER_OFFSET,
  inlierPart,
  sideWeights,
} from "../../shared/studies/gradient.js";
import type { DeviceRecord } from "../../shared/studies/kind.js";
import { checkCovariates, type DesignReader } from "./design.js";
import { readCategory, readNumber } from "./responder.js";

/** A record as a regression sees it, and its gradient before any noise. Its arrays are reused from record to record. */
export class RecordGradient {
  readonly design: Float64Array;
  outcome: number = 0;
  weight: number = 1;
  readonly gradient: Float64Array;
  /** The record's Hessian is this times xx′, for a `published` model. */
  curvature: number = 0;
  readonly #model: GradientModel;
  readonly #reader: DesignReader;
  readonly #columns: readonly DesignColumn[];
  readonly #sides: readonly [below: number, above: number];

  constructor(model: GradientModel) {
    this.#model = model;
    this.#reader = checkCovariates(model.covariates);
    this.#columns = designColumns(model.covariates);
    this.#sides = sideWeights(model);
    this.design = new Float64Array(this.#reader.dimension);
    this.gradient = new Float64Array(this.#reader.dimension + Number(estimatesThreshold(model)));
  }

  /** Sets `design`, `outcome` and `weight`. False when a value is missing or a category unknown. */
  read(record: DeviceRecord): boolean {
    const design = this.design;
    this.outcome = this.#readOutcome(record);
    if (Number.isNaN(this.outcome) || !this.#reader.read(record, design)) return false;
    if (!this.#model.published) {
      let squaredLength = 0;
      for (let index = 1; index < design.length; index++) squaredLength += design[index] * design[index];
      this.weight = directionWeight(squaredLength);
      return true;
    }
    let squaredLength = 1;
    for (let index = 1; index < design.length; index++) {
      const { middle, halfWidth } = this.#columns[index - 1];
      design[index] = middle + halfWidth * design[index];
      squaredLength += design[index] * design[index];
    }
    this.weight = Math.min(1, 2 / squaredLength);
    return true;
  }

  /**
   * Sets `gradient` and `curvature`, which pull neither way for a record that cannot be read.
   * @param threshold Huber's c, whether given or estimated.
   */
  differentiate(record: DeviceRecord, parameters: ArrayLike<number>, threshold: number): void {
    const { design, gradient } = this;
    const { loss, published, value } = this.#model;
    if (!this.read(record)) {
      gradient.fill(0).fill(INLIER_OFFSET, design.length);
      this.curvature = 0;
      return;
    }
    let predicted = 0;
    for (let index = 0; index < design.length; index++) predicted += design[index] * parameters[index];

    let slope: number;
    if (loss === "logistic") {
      const probability = 1 / (1 + Math.exp(-predicted));
      slope = probability - this.outcome;
      this.curvature = this.weight * probability * (1 - probability);
    } else {
      const residual = this.outcome - predicted;
      const side = this.#sides[Number(residual >= 0)];
      slope = -side * clamp(residual / threshold, -1, 1) * (published ? threshold : 1);
      this.curvature = this.weight * side * Number(Math.abs(residual) <= threshold);
      if (gradient.length > design.length) {
        gradient[design.length] = inlierPart(residual, threshold, value.resolution ?? 0) - 0.5;
      }
    }
    for (let index = 0; index < design.length; index++) gradient[index] = slope * this.weight * design[index];
  }

  /** A logistic outcome is always 0 or 1, whatever its labels: with −1 the gradient would pass its bound. */
  #readOutcome(record: DeviceRecord): number {
    const { loss, value } = this.#model;
    if (value.categories) {
      const index = value.categories.indexOf(readCategory(record, value.field) ?? "");
      return index < 0 ? Number.NaN : index;
    }
    const number = readNumber(record, value);
    return loss === "logistic" ? Math.round((number - value.range[0]) / (value.range[1] - value.range[0])) : number;
  }
}
