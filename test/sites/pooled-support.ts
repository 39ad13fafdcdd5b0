import { responderFor } from "../../client/responders/registry.js";
import { quantileEstimator } from "../../server/estimators/quantile.js";
import { sampleNormal } from "../../shared/random/samplers.js";
import { seededRandom } from "../../shared/random/seeded.js";
import type { QuantileSpec } from "../../shared/studies/quantile.js";
import { parseStudySpec } from "../../shared/studies/spec.js";

export const NAMES = Array.from({ length: 10 }, (_, site) => `s${site}`);
export const MEANS = NAMES.map((_, site) => -1.5 + site / 3);
export const EQUAL = Object.fromEntries(NAMES.map((name) => [name, 1]));
export const POOLED = 1.2089;

export function specOf(sites = {}, rest = {}) {
  const value = { field: "x", range: [-10, 10] };
  const study = { id: "pooled", kind: "quantile", epsilon: 1, tau: 0.8, value, sites: { field: "site", ...sites } };
  return parseStudySpec({ ...study, ...rest }) as QuantileSpec;
}

export function deviceAt(site, random, shift = 0) {
  return { site: NAMES[site], x: MEANS[site] + shift + sampleNormal(random) };
}

/** Plays whole rounds through the devices' responders. */
export function play(spec, devices, recordOf, seed = 1, estimator = quantileEstimator(spec)) {
  const random = seededRandom(seed);
  const batches = [];
  for (let index = 0, device = 0; device < devices; index++) {
    const round = { ...estimator.plan(), index };
    estimator.begin(round);
    const responders = round.queries.map(responderFor);
    const deck = round.queries.flatMap((_, query) => Array(round.shares?.[query] ?? 1).fill(query));
    const batch = { round, queryIndices: [], values: [] };
    for (const end = Math.min(devices, device + round.answers); device < end; device++) {
      const query = deck[random.integerBelow(deck.length)];
      batch.queryIndices.push(query);
      responders[query].respond(recordOf(device, random), random, batch.values);
    }
    estimator.absorb(batch);
    batches.push(batch);
  }
  const findings = estimator.findings();
  return {
    estimator,
    batches,
    findings,
    pooled: findings.estimates[0],
    codes: findings.warnings.map(({ code }) => code),
  };
}
