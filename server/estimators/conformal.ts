import type { ConformalSpec, CoverageQuery } from "../../shared/studies/conformal.js";
import { CoinBettingEstimator, type CoinBettingSnapshot } from "./conformal/coin-betting.js";
import { TrackingEstimator, type TrackingSnapshot } from "./conformal/tracking.js";
import type { Estimator } from "./estimator.js";

export function conformalEstimator(spec: ConformalSpec, snapshot?: unknown): Estimator<CoverageQuery> {
  return spec.method === "coin-betting"
    ? new CoinBettingEstimator(spec, snapshot as CoinBettingSnapshot | undefined)
    : new TrackingEstimator(spec, snapshot as TrackingSnapshot | undefined);
}
