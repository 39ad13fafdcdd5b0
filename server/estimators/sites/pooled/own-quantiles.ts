import { normalCriticalValue } from "../../../../shared/math/distributions.js";
import { clamp } from "../../../../shared/math/scalars.js";
import { type QuantileSpec, tausOf } from "../../../../shared/studies/quantile.js";
import type { SiteFindings } from "../../../../shared/studies/result.js";
import { toInterval } from "../../quantile/findings.js";
import { MONOTONE_ALLOWANCE, MonotoneFit } from "../../quantile/monotone-fit.js";
import type { Row } from "../../quantile/tally.js";
import { type Bounds, hull, Target, UNBOUNDED } from "../../quantile/target.js";
import type { Member } from "./roster.js";
import type { Column } from "./site-tally.js";

/**
 * Each site's own quantile. The thresholds were chosen for the combined one, so this assumes only that the site's
 * distribution function rises, and is rough for a site whose quantile lies elsewhere.
 */
export function ownQuantiles(
  spec: QuantileSpec,
  members: readonly Member[],
  columns: readonly Column[],
): SiteFindings[] {
  const rows = members.map((): Row[] => []);
  for (const { threshold, cells } of columns) {
    for (const { site, answers, yes } of cells) rows[site].push({ threshold, answers, yes });
  }
  const critical = normalCriticalValue(spec.level) + MONOTONE_ALLOWANCE;
  return members.map(({ name, weight, reports, epsilon }, site) => {
    const unknown = { name, weight, reports, epsilon, value: null, interval: toInterval(UNBOUNDED) };
    if (rows[site].length === 0) return unknown;
    const fit = new MonotoneFit(rows[site], new Target(tausOf(spec)[0], epsilon, spec.value).yesRate);
    const bounds: Bounds = fit.bounds(critical);
    if (bounds[0] > bounds[1]) return unknown;
    const [from, to] = fit.crossing();
    if (!Number.isFinite(to - from)) return { ...unknown, interval: toInterval(bounds) };
    const value = clamp((from + to) / 2, ...spec.value.range);
    return { ...unknown, value, interval: toInterval(hull(bounds, [value, value])) };
  });
}
