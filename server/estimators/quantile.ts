import type { QuantileSpec } from "../../shared/studies/quantile.js";
import type { Query } from "../../shared/studies/registry.js";
import type { Estimator } from "./estimator.js";
import type { RecursionSnapshot } from "./quantile/recursion.js";
import { RoundsEstimator, type RoundsSnapshot } from "./quantile/rounds.js";
import { SgdEstimator } from "./quantile/sgd.js";
import { borrowingEstimator } from "./sites/borrowing.js";
import { pooledEstimator } from "./sites/pooled.js";

export function quantileEstimator(spec: QuantileSpec, snapshot?: unknown): Estimator<Query> {
  const { sites } = spec;
  if (sites) return (sites.target === undefined ? pooledEstimator : borrowingEstimator)(spec, sites, snapshot);
  return spec.method === "sgd"
    ? new SgdEstimator(spec, snapshot as RecursionSnapshot[] | undefined)
    : new RoundsEstimator(spec, snapshot as RoundsSnapshot | undefined);
}
