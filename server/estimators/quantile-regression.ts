import type { QuantileGradientQuery, QuantileRegressionSpec } from "../../shared/studies/quantile-regression.js";
import type { Query } from "../../shared/studies/registry.js";
import type { Estimator } from "./estimator.js";
import type { LinearModel } from "./linear/model.js";
import { ProbingEstimator, type ProbingSnapshot } from "./linear/probing.js";
import { quantileRegressionChannel } from "./quantile-regression/channel.js";
import { quantileRegressionSgd } from "./quantile-regression/sgd.js";

export function quantileRegressionEstimator(spec: QuantileRegressionSpec, snapshot?: unknown): Estimator<Query> {
  if (spec.method === "sgd") return quantileRegressionSgd(spec, snapshot);
  const { covariates, level, epsilon, value, tau, sign } = spec;
  const model: LinearModel<QuantileGradientQuery> = {
    covariates,
    level,
    pilotEpsilon: epsilon,
    outcome: { value, tau },
    // The slope of a logistic curve where it passes τ.
    gain: tau * (1 - tau),
    // That of an exponential tail under normal covariates, fading to nothing at the median.
    chordExcess: () => 0.7 * (1 - 2 * tau) ** 2,
    // That of an exponential tail.
    worstBend: 0.4,
    longestProbe: 0.7,
    signs: sign,
    channel: (centres) => quantileRegressionChannel(spec, sign ? centres : undefined),
  };
  return new ProbingEstimator(model, snapshot as ProbingSnapshot | undefined);
}
