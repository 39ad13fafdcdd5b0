import { sum } from "../../../../shared/math/scalars.js";
import { type QuantileSpec, quantileName, tausOf } from "../../../../shared/studies/quantile.js";
import type { Findings, Interval, Warning } from "../../../../shared/studies/result.js";
import { bitOfSiteReport, type SiteThresholdQuery, siteReportWidth } from "../../../../shared/studies/site-query.js";
import type { Sites } from "../../../../shared/studies/sites.js";
import type { Estimator, ReportBatch, RoundPlan } from "../../estimator.js";
import { Target } from "../../quantile/target.js";
import { LocalSgd, type LocalSgdSnapshot } from "./local-sgd.js";
import { type Member, Roster, type RosterSnapshot } from "./roster.js";
import { type Doubt, SgdGuard, type SgdGuardSnapshot } from "./sgd-guard.js";
import { siteWarnings } from "./warnings.js";

const DEFAULT_HORIZON = 10_000;
/** As a share of the interval's half-width. */
const BIAS_TOLERATED = 0.25;
/** A site is slow once a round has waited for this many times the answers in which it was due to finish. */
const PATIENCE = 20;
const OPEN: Interval = [null, null];

const WITHHELD: Readonly<Record<Doubt | "biased", Warning>> = {
  "not-converged": {
    code: "not-converged",
    message:
      'The "sgd" recursion has not converged, so its estimate may be far off and its interval is withheld. It needs ' +
      'untied values of scale about 1, and thousands of reports from every site. Leave out "method" for the default.',
  },
  clamped: {
    code: "out-of-range",
    message: 'The "sgd" recursion keeps reaching an end of the range, so its interval is withheld. Widen the range.',
  },
  biased: {
    code: "local-step-bias",
    message:
      "The sites differ, and local steps pull each towards its own quantile. That biases the estimate by too much of " +
      'its interval, which is withheld. Use the "C1" schedule, or leave out "method" for the default.',
  },
};

export interface PooledSgdSnapshot {
  readonly roster: RosterSnapshot;
  readonly recursion: LocalSgdSnapshot;
  readonly guard: SgdGuardSnapshot;
}

/** The published method. Each site has a threshold of its own, which moves with every answer. */
export class PooledSgdEstimator implements Estimator<SiteThresholdQuery, PooledSgdSnapshot> {
  readonly #level: number;
  readonly #target: Target;
  readonly #start: number;
  readonly #roster: Roster;
  readonly #recursion: LocalSgd;
  readonly #guard: SgdGuard;

  constructor(spec: QuantileSpec, sites: Sites, snapshot?: PooledSgdSnapshot) {
    this.#level = spec.level;
    this.#target = new Target(tausOf(spec)[0], spec.epsilon, spec.value);
    const { tau, askable: bounds } = this.#target;
    const { schedule = "C1", horizon = DEFAULT_HORIZON } = sites;
    this.#start = bounds[0] <= 0 && bounds[1] >= 0 ? 0 : (bounds[0] + bounds[1]) / 2;
    this.#roster = new Roster(spec, sites, snapshot?.roster);
    this.#recursion = new LocalSgd({ tau, schedule, horizon, start: this.#start, bounds }, snapshot?.recursion);
    this.#guard = new SgdGuard(snapshot?.guard);
  }

  plan(): RoundPlan<SiteThresholdQuery> {
    const members = this.#roster.members();
    const thresholds = members.map((_, site) => this.#recursion.thresholdOf(site, members));
    const query = { ...this.#roster.queryAt(this.#recursion.iterate), thresholds };
    // With about a seat for each site, an answer is seldom more than a step behind.
    return { queries: [query], answers: 1, seats: Math.max(1, members.length) };
  }

  begin(): void {}

  absorb({ round, values }: ReportBatch<SiteThresholdQuery>): void {
    const [query] = round.queries;
    for (let offset = 0; offset < values.length; offset += siteReportWidth(query)) {
      const site = this.#roster.admit(query, values, offset);
      if (site === undefined) continue;
      const synchronization = this.#recursion.add(site, bitOfSiteReport(values, offset), this.#roster.members());
      if (synchronization) this.#guard.add(synchronization, this.#start);
    }
  }

  findings(): Findings {
    const members = this.#roster.members();
    const { average } = this.#recursion;
    const doubt = this.#guard.doubt(this.#target, members);
    const halfWidth = doubt ? 0 : average.halfWidth(this.#level);
    const fault = doubt ?? (this.#guard.localStepBias(members) > BIAS_TOLERATED * halfWidth ? "biased" : undefined);
    const value = average.rounds > 0 ? average.mean : null;
    const interval: Interval = fault ? OPEN : [average.mean - halfWidth, average.mean + halfWidth];
    return {
      status: fault ? "warming-up" : "settled",
      estimates: [{ name: quantileName(this.#target.tau), value, interval, live: OPEN }],
      warnings: [...(fault ? [WITHHELD[fault]] : []), ...siteWarnings(this.#roster, members, this.#slowSites(members))],
      sites: members.map(({ channel: _, ...site }) => ({ ...site, value: null, interval: OPEN })),
    };
  }

  snapshot(): PooledSgdSnapshot {
    return { roster: this.#roster.snapshot(), recursion: this.#recursion.snapshot(), guard: this.#guard.snapshot() };
  }

  #slowSites(members: readonly Member[]): Member[] {
    const { localSteps } = this.#recursion;
    const answers = members.map((_, site) => this.#recursion.answersOf(site));
    const overdue = sum(answers) > PATIENCE * localSteps * members.length;
    return members.filter(({ reports }, site) => overdue && reports > 0 && answers[site] < localSteps);
  }
}
