import type { QuantileSpec, ThresholdQuery } from "../../shared/studies/quantile.js";
import type { Estimator } from "./estimator.js";
import { RoundsEstimator } from "./quantile/rounds.js";
import type { SearchSnapshot } from "./quantile/search.js";

export function quantileEstimator(spec: QuantileSpec, snapshot?: unknown): Estimator<ThresholdQuery> {
  return new RoundsEstimator(spec, snapshot as SearchSnapshot[] | undefined);
}
