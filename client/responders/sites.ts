import { isFiniteNumber, isListOf, isText } from "../../shared/guards.js";
import { BitRandomizer } from "../../shared/mechanisms/randomized-response.js";
import type { DeviceRecord } from "../../shared/studies/kind.js";
import { MAX_SITES, questionFor, type SiteThresholdQuery, writeSiteReport } from "../../shared/studies/site-query.js";
import { answerThreshold } from "./quantile.js";
import {
  checkEpsilon,
  checkNumber,
  checkNumericField,
  demand,
  type Responder,
  readCategory,
  type UncheckedQuery,
} from "./responder.js";

function checkQuery(query: UncheckedQuery): SiteThresholdQuery {
  const { siteField, sites } = query;
  demand(isText(siteField, 200) && isListOf(sites, MAX_SITES, (name) => isText(name, 200)), "sites");
  const perSite = (key: string): number[] | undefined => {
    const list = query[key] ?? undefined;
    demand(list === undefined || isListOf(list, MAX_SITES, isFiniteNumber), key);
    return list;
  };
  return {
    type: "site-threshold",
    value: checkNumericField(query.value),
    tau: checkNumber(query.tau, "tau", 0, 1),
    siteField,
    sites,
    open: query.open === true,
    threshold: checkNumber(query.threshold, "threshold"),
    epsilon: checkEpsilon(query.epsilon),
    thresholds: perSite("thresholds"),
    epsilons: perSite("epsilons")?.map(checkEpsilon),
  };
}

export function siteThresholdResponder(unchecked: UncheckedQuery): Responder {
  const query = checkQuery(unchecked);
  const randomizers = new Map<number, BitRandomizer>();
  const randomizerAt = (epsilon: number): BitRandomizer =>
    randomizers.get(epsilon) ?? (randomizers.set(epsilon, new BitRandomizer(epsilon)).get(epsilon) as BitRandomizer);
  const siteOf = (record: DeviceRecord): string | undefined => readCategory(record, query.siteField);
  return {
    fields: [query.value.field],
    discloses: query.siteField,
    cost: randomizerAt(Math.max(query.epsilon, ...(query.epsilons ?? []))).cost,
    costFor: (record) => randomizerAt(questionFor(query, siteOf(record)).epsilon).cost,
    respond(record, random, report): void {
      const site = siteOf(record);
      const { threshold, epsilon } = questionFor(query, site);
      const truth = answerThreshold(record, query.value, threshold, query.tau, random);
      writeSiteReport(query, site, randomizerAt(epsilon).release(truth, random), report);
    },
  };
}
