// What a regression asks of a device, and how the answer is laid out. Devices use this too.
import { type PrivacyEvent, roundUp } from "../accounting/events.js";
import { GaussianRandomizer } from "../mechanisms/gaussian.js";
import { PrivUnitRandomizer } from "../mechanisms/priv-unit.js";
import type { VectorRandomizer } from "../mechanisms/vector-randomizer.js";
import type { NumericField } from "./common.js";
import { type Covariate, designColumns } from "./design.js";

export const LOSSES = ["huber", "logistic", "expectile"] as const;
export type Loss = (typeof LOSSES)[number];

/** The share of residuals within a threshold that is estimated, not given. For normal errors it is then 1.28σ. */
export const INLIER_SHARE: number = 0.8;

/** Of two categories, the second counts as 1. */
export type Outcome =
  | (NumericField & { readonly categories?: undefined })
  | {
      readonly field: string;
      readonly categories: readonly string[];
      readonly range?: undefined;
      readonly resolution?: undefined;
    };

/** An estimating equation, and the noise on it. */
export interface GradientModel {
  readonly loss: Loss;
  /** For an expectile. */
  readonly tau?: number;
  readonly value: Outcome;
  readonly covariates: readonly Covariate[];
  /** Huber's c. Where a loss needs one and has none, log c is the last parameter. */
  readonly threshold?: number;
  /** The published gradient: covariates in their own units, and each record weighted by min(1, 2/|x|²). */
  readonly published?: boolean;
  /** PrivUnit's, unless there is a `mu`. */
  readonly epsilon?: number;
  readonly mu?: number;
  /** With `mu` and `published`: also send the upper triangle of the record's Hessian, at this further cost. */
  readonly hessianMu?: number;
}

/** "What is your record's gradient at these parameters?" */
export interface GradientQuery extends GradientModel {
  readonly type: "gradient";
  readonly parameters: readonly number[];
}

export interface GradientLayout {
  /** What each coordinate of the gradient is multiplied by before it is randomized. */
  readonly emphasis: Float64Array;
  /** No gradient is longer than this after its emphasis. */
  readonly radius: number;
  readonly gradient: VectorRandomizer;
  readonly hessian?: VectorRandomizer;
  readonly cost: PrivacyEvent;
  readonly width: number;
  readonly levels: number;
}

/** The intercept varies more than a covariate does, so it can spare room in the ball for the slopes. */
const INTERCEPT_EMPHASIS = 0.3;
/** The inlier coordinate is sent as ±½, to take the least room. Its mean at the solution is then this. */
export const INLIER_OFFSET: number = INLIER_SHARE - 0.5;

/**
 * The default's weight for a record with this |W|². It stretches every gradient to the edge of the ball, where it
 * stands out most from the noise, so that generous ranges cost little.
 */
export function directionWeight(squaredLength: number): number {
  return 1 / Math.sqrt(INTERCEPT_EMPHASIS ** 2 + squaredLength);
}

export function estimatesThreshold({ loss, threshold }: Pick<GradientModel, "loss" | "threshold">): boolean {
  return loss !== "logistic" && threshold === undefined;
}

/** The weights of residuals below and above zero. Unless `published`, the larger is 1. */
export function sideWeights({ loss, tau = 0.5, published }: GradientModel): [below: number, above: number] {
  if (loss !== "expectile") return [1, 1];
  const unit = published ? 1 : Math.max(tau, 1 - tau);
  return [(1 - tau) / unit, tau / unit];
}

/** How much of a residual's cell, `resolution` wide, lies within ± `threshold`. Ties then cannot make it jump. */
export function inlierPart(residual: number, threshold: number, resolution: number): number {
  const distance = Math.abs(residual);
  if (distance + resolution / 2 <= threshold) return 1;
  if (!(distance - resolution / 2 < threshold)) return 0;
  return (threshold - Math.max(-threshold, distance - resolution / 2)) / resolution;
}

/** Both ends work out the bounds from the model, so a query never states one. */
export function gradientLayout(model: GradientModel): GradientLayout {
  const { loss, threshold = 1, published, epsilon, mu, hessianMu } = model;
  const slopes = designColumns(model.covariates).length;
  const heavierSide = Math.max(...sideWeights(model));
  const emphasis = new Float64Array(1 + slopes + Number(estimatesThreshold(model))).fill(1);
  const dimension = emphasis.length;
  let radius = Math.SQRT2 * threshold * heavierSide;
  if (!published) {
    emphasis[0] = INTERCEPT_EMPHASIS;
    radius = Math.hypot(1, estimatesThreshold(model) ? 0.5 : 0);
  }

  const gradient =
    mu === undefined
      ? new PrivUnitRandomizer(dimension, radius, epsilon as number)
      : new GaussianRandomizer(dimension, radius, mu);
  if (mu === undefined || hessianMu === undefined) {
    return { emphasis, radius, gradient, cost: gradient.cost, width: dimension, levels: gradient.levels };
  }
  const hessianRadius = loss === "logistic" ? 0.5 : 2 * heavierSide;
  const hessian = new GaussianRandomizer((dimension * (dimension + 1)) / 2, hessianRadius, hessianMu);
  return {
    emphasis,
    radius,
    gradient,
    hessian,
    cost: { kind: "gaussian", mu: roundUp(Math.hypot(mu, hessianMu)) },
    width: dimension + hessian.dimension,
    levels: Math.max(gradient.levels, hessian.levels),
  };
}
