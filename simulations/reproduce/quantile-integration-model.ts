// Sites of a known law, played through the estimators' own parts with no rounds or seats between them.
import { Target } from "../../server/estimators/quantile/target.js";
import { Chains } from "../../server/estimators/sites/borrowing/chains.js";
import { borrowedFindings } from "../../server/estimators/sites/borrowing/findings.js";
import { Roster } from "../../server/estimators/sites/borrowing/roster.js";
import { SiteSearch } from "../../server/estimators/sites/borrowing/site-search.js";
import { borrow, type Summary, type Weighting } from "../../server/estimators/sites/borrowing/weights.js";
import { clamp, sum } from "../../shared/math/scalars.js";
import { sampleNormal } from "../../shared/random/samplers.js";
import type { RandomSource } from "../../shared/random/source.js";
import type { QuantileSpec } from "../../shared/studies/quantile.js";
import type { Findings } from "../../shared/studies/result.js";
import type { Sites } from "../../shared/studies/sites.js";

/** Gives the paper's r = 0.5. */
export const PAPER_EPSILON: number = Math.log(3);

export interface ChainSetting {
  readonly tau: number;
  readonly chains: number;
  readonly decay: number;
  readonly deviation: number;
}

/** One normal site's chains, with one device at a time dealt to them in turn. */
export function runChains(
  centre: number,
  devices: number,
  random: RandomSource,
  { tau = 0.5, chains: count = 10, decay = 0.6, deviation = 1 }: Partial<ChainSetting> = {},
): Chains {
  const target = new Target(tau, PAPER_EPSILON, { range: [-100, 100] });
  const chains = new Chains(target, count, 0.95, undefined, decay);
  for (let device = 0; device < devices; device++) {
    const threshold = chains.iterateOf(device % count);
    const truth = centre + deviation * sampleNormal(random) <= threshold;
    chains.update(device % count, threshold, target.channel.release(truth, random));
  }
  return chains;
}

/** The paper's pooled value and variance, with its weights unsquared as printed. Its interval has no level. */
export function paperSummary(summaries: readonly Summary[], weighting: Weighting, reports: number): Summary {
  const { weights, value } = borrow(summaries, weighting, reports);
  return { value, variance: sum(summaries.map(({ variance }, site) => weights[site] * variance)) };
}

export function paperCovers({ value, variance }: Summary, truth: number): boolean {
  return Math.abs(value - truth) <= 1.96 * Math.sqrt(variance);
}

/** Beyond this variance, a binomial count is drawn as a rounded normal one. */
const NEARLY_NORMAL = 25;

function sampleBinomial(trials: number, rate: number, random: RandomSource): number {
  const variance = trials * rate * (1 - rate);
  if (variance > NEARLY_NORMAL) {
    return clamp(Math.round(trials * rate + Math.sqrt(variance) * sampleNormal(random)), 0, trials);
  }
  let count = 0;
  for (let trial = 0; trial < trials; trial++) count += Number(random.bernoulli(rate));
  return count;
}

/** One site's search by the default method. */
export function runSearch(
  spec: QuantileSpec,
  cdf: (value: number) => number,
  devices: number,
  random: RandomSource,
): SiteSearch {
  const target = new Target(spec.tau as number, spec.epsilon, spec.value);
  const site = new SiteSearch(target, spec.level);
  while (site.reports < devices) {
    const { step, thresholds } = site.next();
    const each = Math.ceil(Math.min(site.stepSize, devices - site.reports) / thresholds.length);
    site.beginStep(step, () => thresholds);
    for (const threshold of thresholds) {
      const yes = sampleBinomial(each, target.yesRateAt(cdf(threshold)), random);
      site.add(step, { threshold, answers: each, yes });
    }
  }
  return site;
}

/** What a study with these sites finds. The first is the target. */
export function findingsFrom(spec: QuantileSpec, searches: readonly SiteSearch[], keys: Partial<Sites> = {}): Findings {
  const sites = searches.map((state, index) => ({ name: `site ${index}`, state }));
  const roster = new Roster<unknown, SiteSearch>(
    spec,
    { field: "site", target: sites[0].name, ...keys },
    (target, search) => (search as SiteSearch | undefined) ?? new SiteSearch(target, spec.level),
    { sites, unplaced: 0 },
  );
  return borrowedFindings(roster);
}
