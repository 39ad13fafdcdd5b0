import type { QuantileSpec } from "../../../shared/studies/quantile.js";
import type { SiteThresholdQuery } from "../../../shared/studies/site-query.js";
import type { Sites } from "../../../shared/studies/sites.js";
import type { Estimator } from "../estimator.js";
import { PooledSgdEstimator, type PooledSgdSnapshot } from "./pooled/sgd.js";
import { StratifiedEstimator, type StratifiedSnapshot } from "./pooled/stratified.js";

/** The quantile of the sites' combined population. */
export function pooledEstimator(spec: QuantileSpec, sites: Sites, snapshot?: unknown): Estimator<SiteThresholdQuery> {
  return spec.method === "sgd"
    ? new PooledSgdEstimator(spec, sites, snapshot as PooledSgdSnapshot | undefined)
    : new StratifiedEstimator(spec, sites, snapshot as StratifiedSnapshot | undefined);
}
