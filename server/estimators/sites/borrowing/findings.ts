import { clamp, sum } from "../../../../shared/math/scalars.js";
import { type Estimate, type Findings, type SiteFindings, widthOf } from "../../../../shared/studies/result.js";
import { findingsOf, toInterval } from "../../quantile/findings.js";
import { hull, UNBOUNDED } from "../../quantile/target.js";
import { boundedBlend, plannedError } from "./bounded.js";
import { type AnyRoster, entryFor, type OwnEstimate, type Site } from "./roster.js";
import { assumptionWarning, outsideWarnings, rosterWarnings } from "./warnings.js";
import { borrow, isSummary, type Summary } from "./weights.js";

interface Lender extends Summary, Pick<OwnEstimate, "degrees"> {
  readonly name: string;
  readonly site: Site;
}

/** Ranges are generous: the guess of the values' standard deviation is this share of one. */
const DEVIATION_PER_RANGE = 1 / 20;
/** A bound only helps if it is near the target's standard error or below, so the guess of that is capped by it. */
const ERROR_PER_BOUND = 2;

/** The target's own intervals around a borrowed value, and under a declared bound a second estimate for each τ. */
export function borrowedFindings(roster: AnyRoster): Findings {
  const { spec, keys, target, targetName } = roster;
  const ownEstimates = target.targets.map((_, quantile) => target.estimate(quantile));
  const own = findingsOf(target.targets, ownEstimates);
  const drifted = ownEstimates.some(({ condition }) => condition === "drift");
  const lenders = target.targets.map((_, quantile) => (drifted ? [] : lendersOf(roster, quantile)));
  const blends = lenders.map((sites) => {
    const reports = sum(sites.map(({ site }) => site.reports));
    return sites.length > 1 ? borrow(sites, keys.weighting ?? "conservative", reports) : undefined;
  });

  const values = own.estimates.map(({ value }, quantile) => blends[quantile]?.value ?? value);
  const ascending = values.filter((value) => value !== null).sort((first, second) => first - second);
  const estimates = own.estimates.map((estimate, quantile): Estimate => {
    const value = values[quantile] === null ? null : clamp(ascending.shift() as number, ...spec.value.range);
    return { ...estimate, value };
  });
  const declared = keys.shiftBound === undefined ? [] : own.estimates;
  const bounded = declared.map((estimate, quantile) => boundedEstimate(roster, estimate, quantile, lenders[quantile]));
  const shorter = bounded.some(({ interval }, index) => widthOf(interval) < widthOf(estimates[index].interval));
  const weights = new Map(
    blends[0]?.weights.map((weight, index) => [lenders[0][index].name, weight]) ?? [[targetName, 1]],
  );
  return {
    status: own.status,
    estimates: [...estimates, ...bounded],
    warnings: [
      ...own.warnings,
      ...rosterWarnings(roster),
      ...outsideWarnings(estimates, own.estimates, targetName),
      ...(bounded.length > 0 ? [assumptionWarning(roster, shorter || own.status !== "settled")] : []),
    ],
    sites: sitesOf(roster, own.estimates[0], weights),
  };
}

/** The sites whose estimates can be weighed, the target first. There are none if the target's cannot. */
function lendersOf({ members, target, targetName }: AnyRoster, quantile: number): Lender[] {
  const lenderOf = ([name, site]: readonly [string, Site]): Lender[] => {
    const own = site.estimate(quantile);
    return isSummary(own) ? [{ name, site, value: own.value, variance: own.variance, degrees: own.degrees }] : [];
  };
  const first = lenderOf([targetName, target]);
  return first.length === 0
    ? []
    : [...first, ...[...members].filter(([name]) => name !== targetName).flatMap(lenderOf)];
}

function boundedEstimate(roster: AnyRoster, own: Estimate, quantile: number, lenders: readonly Lender[]): Estimate {
  const { spec, keys, target, targetName } = roster;
  const name = `${own.name} if bounded`;
  const sites = lenders.flatMap((lender) => {
    const declared = typeof keys.shiftBound === "number" ? keys.shiftBound : entryFor(keys.shiftBound, lender.name);
    const bound = lender.name === targetName ? 0 : declared;
    return bound === undefined ? [] : [{ ...lender, bound }];
  });
  if (sites.length < 2) return { ...own, name };

  const errorOf = ({ targets, reports }: Site, deviation: number): number =>
    plannedError(targets[quantile], reports / targets.length, deviation);
  const [lowest, highest] = spec.value.range;
  const leastBound = Math.min(...sites.map(({ bound }) => bound).filter((bound) => bound > 0));
  const deviation = Math.min(
    spec.method === "sgd" ? 1 : DEVIATION_PER_RANGE * (highest - lowest),
    (ERROR_PER_BOUND * leastBound) / errorOf(target, 1),
  );
  const planned = sites.map((lender) => ({ ...lender, plannedError: errorOf(lender.site, deviation) }));
  const { value, interval } = boundedBlend(planned, spec.level);
  const live = hull(interval, [own.live[0] ?? UNBOUNDED[0], own.live[1] ?? UNBOUNDED[1]]);
  return { name, value, interval: toInterval(interval), live: toInterval(live) };
}

/** Of the lowest τ, the target first. */
function sitesOf(roster: AnyRoster, ofTarget: Estimate, weights: ReadonlyMap<string, number>): SiteFindings[] {
  const { members, target, targetName } = roster;
  const rowOf = (name: string, site: Site, { value, interval }: Estimate): SiteFindings => ({
    name,
    weight: weights.get(name) ?? 0,
    reports: site.reports,
    epsilon: roster.epsilonOf(name),
    value,
    interval,
    shift: value === null || ofTarget.value === null ? null : value - ofTarget.value,
  });
  const sources = [...members]
    .filter(([name]) => name !== targetName)
    .map(([name, site]) => rowOf(name, site, findingsOf([site.targets[0]], [site.estimate(0)]).estimates[0]));
  return [rowOf(targetName, target, ofTarget), ...sources];
}
