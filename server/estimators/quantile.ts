import type { QuantileSpec, ThresholdQuery } from "../../shared/studies/quantile.js";
import type { Estimator } from "./estimator.js";
import type { RecursionSnapshot } from "./quantile/recursion.js";
import { RoundsEstimator } from "./quantile/rounds.js";
import type { SearchSnapshot } from "./quantile/search.js";
import { SgdEstimator } from "./quantile/sgd.js";

export function quantileEstimator(spec: QuantileSpec, snapshot?: unknown): Estimator<ThresholdQuery> {
  return spec.method === "sgd"
    ? new SgdEstimator(spec, snapshot as RecursionSnapshot[] | undefined)
    : new RoundsEstimator(spec, snapshot as SearchSnapshot[] | undefined);
}
