import { clamp, sum } from "../../../../shared/math/scalars.js";
import { BitRandomizer } from "../../../../shared/mechanisms/randomized-response.js";
import { type QuantileSpec, tausOf } from "../../../../shared/studies/quantile.js";
import type { Findings, Warning } from "../../../../shared/studies/result.js";
import type { SiteThresholdQuery } from "../../../../shared/studies/site-query.js";
import type { Sites } from "../../../../shared/studies/sites.js";
import type { Estimator, ReportBatch, Round, RoundPlan } from "../../estimator.js";
import type { Target } from "../../quantile/target.js";
import { Chains, type ChainsSnapshot } from "./chains.js";
import { borrowedFindings } from "./findings.js";
import { type OwnEstimate, Roster, type RosterSnapshot, type Site } from "./roster.js";

export interface SgdSnapshot {
  readonly roster: RosterSnapshot<ChainsSnapshot[]>;
  readonly rounds: number;
}

/** A chain's answers in flight: their steps may add up to `steps`. `answers` limits the harm to a site that is new. */
const IN_FLIGHT = { steps: 0.25, answers: 16 };
/** In a tail, or with much noise, short chains are biased: there, a few long ones do better. */
const CHAINS = { usual: 10, few: 4, tail: 0.2, signal: 0.4 };

const NOT_CONVERGED: Warning = {
  code: "not-converged",
  message:
    'The target\'s "sgd" chains have not converged, so the estimate may be far off and its interval is withheld. They ' +
    'need untied values of scale about 1 near 0, and many reports. Leave out "method" for the default, which does not.',
};

class SiteChains implements Site<ChainsSnapshot[]> {
  readonly targets: readonly Target[];
  readonly byQuantile: readonly Chains[];
  readonly #level: number;

  constructor(targets: readonly Target[], count: number, level: number, snapshot?: ChainsSnapshot[]) {
    this.targets = targets;
    this.byQuantile = targets.map((target, quantile) => new Chains(target, count, snapshot?.[quantile]));
    this.#level = level;
  }

  get reports(): number {
    return sum(this.byQuantile.map(({ answers }) => answers));
  }

  estimate(quantile: number): OwnEstimate {
    return this.byQuantile[quantile].estimate(this.#level);
  }

  snapshot(): ChainsSnapshot[] {
    return this.byQuantile.map((chains) => chains.snapshot());
  }
}

function defaultChains(spec: QuantileSpec): number {
  const inTail = tausOf(spec).some((tau) => tau < CHAINS.tail || tau > 1 - CHAINS.tail);
  return inTail || new BitRandomizer(spec.epsilon).signal < CHAINS.signal ? CHAINS.few : CHAINS.usual;
}

/** The published method. A round has one query for each chain, and the quantiles take the rounds in turn. */
export class BorrowingSgd implements Estimator<SiteThresholdQuery, SgdSnapshot> {
  readonly #taus: readonly number[];
  readonly #chains: number;
  readonly #roster: Roster<ChainsSnapshot[], SiteChains>;
  #rounds: number;

  constructor(spec: QuantileSpec, sites: Sites, snapshot?: SgdSnapshot) {
    const chains = sites.chains ?? defaultChains(spec);
    this.#taus = tausOf(spec);
    this.#chains = chains;
    this.#rounds = snapshot?.rounds ?? 0;
    const create = (targets: Target[], state?: ChainsSnapshot[]): SiteChains =>
      new SiteChains(targets, chains, spec.level, state);
    this.#roster = new Roster(spec, sites, create, snapshot?.roster);
  }

  plan(): RoundPlan<SiteThresholdQuery> {
    const quantile = this.#rounds % this.#taus.length;
    const queries = Array.from({ length: this.#chains }, (_, chain) =>
      this.#roster.query(this.#taus[quantile], (site) => site.byQuantile[quantile].iterateOf(chain)),
    );
    // Any one site may take every seat, so the site with the largest step sets their number.
    const step = Math.max(...[...this.#roster.members.values()].map((site) => site.byQuantile[quantile].largestStep));
    const answers = this.#chains * clamp(Math.floor(IN_FLIGHT.steps / step), 1, IN_FLIGHT.answers);
    return { queries, answers, seats: answers };
  }

  begin({ index }: Round<SiteThresholdQuery>): void {
    this.#rounds = index + 1;
  }

  absorb(batch: ReportBatch<SiteThresholdQuery>): void {
    const { queries } = batch.round;
    const quantile = this.#taus.indexOf(queries[0].tau);
    this.#roster.deal(batch, (site, position, chain, yes) => {
      const { threshold, thresholds } = queries[chain];
      site.byQuantile[quantile].update(chain, thresholds?.[position] ?? threshold, yes);
    });
  }

  findings(): Findings {
    const findings = borrowedFindings(this.#roster);
    if (findings.status === "settled" || this.#roster.target.reports === 0) return findings;
    return { ...findings, warnings: [...findings.warnings, NOT_CONVERGED] };
  }

  snapshot(): SgdSnapshot {
    return { roster: this.#roster.snapshot(), rounds: this.#rounds };
  }
}
