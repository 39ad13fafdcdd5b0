import type { QuantileSpec } from "../../../shared/studies/quantile.js";
import type { SiteThresholdQuery } from "../../../shared/studies/site-query.js";
import type { Sites } from "../../../shared/studies/sites.js";
import type { Estimator } from "../estimator.js";
import { BorrowingSearches, type SearchesSnapshot } from "./borrowing/searches.js";
import { BorrowingSgd, type SgdSnapshot } from "./borrowing/sgd.js";

/** One site's quantile, borrowing from the others. A snapshot suits any `target`, since every site is asked alike. */
export function borrowingEstimator(
  spec: QuantileSpec,
  sites: Sites,
  snapshot?: unknown,
): Estimator<SiteThresholdQuery> {
  return spec.method === "sgd"
    ? new BorrowingSgd(spec, sites, snapshot as SgdSnapshot | undefined)
    : new BorrowingSearches(spec, sites, snapshot as SearchesSnapshot | undefined);
}
