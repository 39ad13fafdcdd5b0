import { clamp, sum } from "../../../../shared/math/scalars.js";
import { BitRandomizer } from "../../../../shared/mechanisms/randomized-response.js";
import { mixBits } from "../../../../shared/random/seeded.js";
import { type QuantileSpec, tausOf } from "../../../../shared/studies/quantile.js";
import type { Findings, Warning } from "../../../../shared/studies/result.js";
import type { SiteThresholdQuery } from "../../../../shared/studies/site-query.js";
import type { Sites } from "../../../../shared/studies/sites.js";
import type { Estimator, ReportBatch, RoundPlan } from "../../estimator.js";
import { Chains, type ChainsSnapshot } from "./chains.js";
import { borrowedFindings } from "./findings.js";
import { Roster, type RosterSnapshot } from "./roster.js";

export type SgdSnapshot = RosterSnapshot<ChainsSnapshot>;

/**
 * A chain's answers in flight: their steps may add up to `steps`. A silent site cannot slow the others below `least`,
 * and a new one gets no more than `most` at its first threshold.
 */
const IN_FLIGHT = { steps: 1, least: 4, most: 16 };
/** In a tail, or with much noise, short chains are biased: there, a few long ones do better. */
const CHAINS = { usual: 10, few: 4, tail: 0.2, signal: 0.4 };

const NOT_CONVERGED: Warning = {
  code: "not-converged",
  message:
    'The target\'s "sgd" chains have not converged, so the estimate may be far off and its interval is withheld. They ' +
    'need untied values of scale about 1 near 0, and many reports. Leave out "method" for the default, which does not.',
};

function defaultChains(spec: QuantileSpec): number {
  const [tau] = tausOf(spec);
  const inTail = tau < CHAINS.tail || tau > 1 - CHAINS.tail;
  return inTail || new BitRandomizer(spec.epsilon).signal < CHAINS.signal ? CHAINS.few : CHAINS.usual;
}

/** The published method. A round has one query for each chain. */
export class BorrowingSgd implements Estimator<SiteThresholdQuery, SgdSnapshot> {
  readonly #chains: number;
  readonly #roster: Roster<ChainsSnapshot, Chains>;

  constructor(spec: QuantileSpec, sites: Sites, snapshot?: SgdSnapshot) {
    this.#chains = sites.chains ?? defaultChains(spec);
    this.#roster = new Roster(
      spec,
      sites,
      (target, state) => new Chains(target, this.#chains, spec.level, state),
      snapshot,
    );
  }

  plan(): RoundPlan<SiteThresholdQuery> {
    const sites = [...this.#roster.members.values()];
    // Rounds are short and all dealt alike, so without a turn, a site that comes at fixed times would feed few chains.
    const turn = mixBits(this.#roster.unplaced + sum(sites.map(({ reports }) => reports))) % this.#chains;
    const queries = Array.from({ length: this.#chains }, (_, query) =>
      this.#roster.query((site) => site.iterateOf((query + turn) % this.#chains)),
    );
    // Any one site may take every seat, so the site with the largest step sets their number.
    const step = Math.max(...sites.map((site) => site.largestStep));
    const answers = this.#chains * clamp(Math.floor(IN_FLIGHT.steps / step), IN_FLIGHT.least, IN_FLIGHT.most);
    return { queries, answers, seats: answers, note: turn };
  }

  begin(): void {}

  absorb(batch: ReportBatch<SiteThresholdQuery>): void {
    const { queries, note: turn } = batch.round;
    this.#roster.deal(batch, (site, position, query, yes) => {
      const { threshold, thresholds } = queries[query];
      site.update((query + (turn as number)) % this.#chains, thresholds?.[position] ?? threshold, yes);
    });
  }

  findings(): Findings {
    const findings = borrowedFindings(this.#roster);
    if (findings.status === "settled" || this.#roster.targetSite.reports === 0) return findings;
    return { ...findings, warnings: [...findings.warnings, NOT_CONVERGED] };
  }

  snapshot(): SgdSnapshot {
    return this.#roster.snapshot();
  }
}
