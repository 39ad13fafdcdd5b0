import { Alphabet, largestAlphabet } from "../../../shared/mechanisms/cqx-alphabet.js";
import { coefficientNames, toUserUnits } from "../../../shared/studies/design.js";
import type { QuantileGradientQuery, QuantileRegressionSpec } from "../../../shared/studies/quantile-regression.js";
import type { Estimator } from "../estimator.js";
import {
  RecursionEstimator,
  type RecursionEstimatorSnapshot,
  type RecursionStudy,
} from "../linear/recursion-estimator.js";
import { channelChoice, quantileRegressionChannel } from "./channel.js";

/** The published step sizes, which suit values of scale 1. `signal` is κ√π for CQ_X, and 1 without privacy. */
export function publishedStepSize(signal: number): (index: number) => number {
  return (index) => (10 * signal) / (index ** 0.65 + 300);
}

/** The recursion of "Locally Private Online Quantile Regression: Estimation and Inference" (Liu and Hu). */
export function publishedRecursion(spec: QuantileRegressionSpec): RecursionStudy<QuantileGradientQuery> {
  const { epsilon, tau, covariates, level, inference, horizon } = spec;
  const names = coefficientNames(covariates);
  const start = names.map(() => 0);
  const channel = quantileRegressionChannel(spec, spec.sign ? start.slice(1) : undefined);
  const choice = channelChoice(spec);
  // CQ_X's intercept has a variance of about 1/(4πκ²), which says what κ√π stands for with other noise.
  const signal =
    choice === "laplace"
      ? Math.min(1, 0.5 / Math.sqrt(channel.noiseVariances[0]))
      : new Alphabet(epsilon, largestAlphabet(names.length, choice.q, choice.s)).signal *
        Math.sqrt(choice.s / names.length);
  return {
    channel,
    stepSize: publishedStepSize(signal),
    box: [-10, 10],
    start,
    inference,
    horizon,
    // |f′|/f² at the τ-quantile of a logistic law. A normal law has a little less, an exponential one more.
    curvature: Math.abs(1 - 2 * tau) / (tau * (1 - tau)),
    level,
    names,
    toUserUnits: toUserUnits(covariates),
  };
}

export function quantileRegressionSgd(
  spec: QuantileRegressionSpec,
  snapshot?: unknown,
): Estimator<QuantileGradientQuery> {
  return new RecursionEstimator(publishedRecursion(spec), snapshot as RecursionEstimatorSnapshot | undefined);
}
