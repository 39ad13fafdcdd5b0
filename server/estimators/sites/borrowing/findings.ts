import { sum } from "../../../../shared/math/scalars.js";
import { covers, type Estimate, type Findings, type SiteFindings, widthOf } from "../../../../shared/studies/result.js";
import { findingsOf, toInterval } from "../../quantile/findings.js";
import { hull, UNBOUNDED } from "../../quantile/target.js";
import { boundedBlend, plannedError } from "./bounded.js";
import { type AnyRoster, entryFor, type OwnEstimate, type Site } from "./roster.js";
import { assumptionWarning, outsideWarning, rosterWarnings } from "./warnings.js";
import { borrow, isSummary, type Summary } from "./weights.js";

interface Lender extends Summary, Pick<OwnEstimate, "cautiousVariance" | "degrees"> {
  readonly name: string;
  readonly site: Site;
}

/** Ranges are generous: the guess of the values' standard deviation is this share of one. */
const DEVIATION_PER_RANGE = 1 / 20;
/** A bound only helps if it is near the target's standard error or below, so the guess of that is capped by it. */
const ERROR_PER_BOUND = 2;
/** A source whose interval is this many times as long as its slope implies would swamp a sum with fixed weights. */
const DOUBTFUL_FIT = 3;

/** The target's own intervals around a borrowed value, and under a declared bound a second estimate. */
export function borrowedFindings(roster: AnyRoster): Findings {
  const { keys, members, targetSite, targetName } = roster;
  const alone = findingsAlone(targetSite);
  const [own] = alone.estimates;
  const estimates = [own];
  const warnings = [...alone.warnings, ...rosterWarnings(roster)];
  const weights = new Map([[targetName, 1]]);

  const lenders = lendersOf(roster);
  if (lenders.length > 1) {
    const blend = borrow(lenders, keys.weighting ?? "conservative", sum(lenders.map(({ site }) => site.reports)));
    estimates[0] = { ...own, value: blend.value };
    for (const [index, { name }] of lenders.entries()) weights.set(name, blend.weights[index]);
    if (!covers(own.interval, blend.value)) warnings.push(outsideWarning(own, targetName));
  }
  if (keys.shiftBound !== undefined) {
    const bounded = boundedEstimate(roster, own, lenders);
    estimates.push(bounded);
    warnings.push(assumptionWarning(roster, widthOf(bounded.interval) <= widthOf(own.interval)));
  }

  const rowOf = ([name, site]: readonly [string, Site]): SiteFindings => {
    const [{ value, interval }] = findingsAlone(site).estimates;
    const shift = value === null || own.value === null ? null : value - own.value;
    const weight = weights.get(name) ?? 0;
    return { name, weight, reports: site.reports, epsilon: roster.epsilonOf(name), value, interval, shift };
  };
  const sources = [...members].filter(([name]) => name !== targetName);
  return { status: alone.status, estimates, warnings, sites: [rowOf([targetName, targetSite]), ...sources.map(rowOf)] };
}

function findingsAlone(site: Site): Findings {
  return findingsOf([site.target], [site.estimate()]);
}

/** The sites whose estimates can be weighed, the target first. There are none if the target's cannot. */
function lendersOf({ members, targetSite, targetName }: AnyRoster): Lender[] {
  const lenderOf = ([name, site]: readonly [string, Site]): Lender[] => {
    const own = site.estimate();
    return isSummary(own) ? [{ ...own, name, site }] : [];
  };
  const [target] = lenderOf([targetName, targetSite]);
  if (!target) return [];
  const sources = [...members].filter(([name]) => name !== targetName).flatMap(lenderOf);
  // The more its own interval leaves in doubt, the more the target borrows.
  return [{ ...target, variance: target.cautiousVariance ?? target.variance }, ...sources];
}

function boundedEstimate(roster: AnyRoster, own: Estimate, lenders: readonly Lender[]): Estimate {
  const { spec, keys, targetSite, targetName } = roster;
  const name = `${own.name} if bounded`;
  const sites = lenders.flatMap((lender) => {
    const declared = typeof keys.shiftBound === "number" ? keys.shiftBound : entryFor(keys.shiftBound, lender.name);
    const variance = lender.cautiousVariance ?? lender.variance;
    if (lender.name === targetName) return [{ ...lender, variance, bound: 0 }];
    const inDoubt = variance > DOUBTFUL_FIT ** 2 * lender.variance;
    return declared === undefined || inDoubt ? [] : [{ ...lender, variance, bound: declared }];
  });
  if (sites.length < 2) return { ...own, name };

  const [lowest, highest] = spec.value.range;
  const leastBound = Math.min(...sites.map(({ bound }) => bound).filter((bound) => bound > 0));
  const deviation = Math.min(
    spec.method === "sgd" ? 1 : DEVIATION_PER_RANGE * (highest - lowest),
    (ERROR_PER_BOUND * leastBound) / plannedError(targetSite, 1),
  );
  const planned = sites.map((lender) => ({ ...lender, plannedError: plannedError(lender.site, deviation) }));
  const { value, interval } = boundedBlend(planned, spec.level);
  const live = hull(interval, [own.live[0] ?? UNBOUNDED[0], own.live[1] ?? UNBOUNDED[1]]);
  return { name, value, interval: toInterval(interval), live: toInterval(live) };
}
