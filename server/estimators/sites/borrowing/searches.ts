import { sum } from "../../../../shared/math/scalars.js";
import type { QuantileSpec } from "../../../../shared/studies/quantile.js";
import type { Findings } from "../../../../shared/studies/result.js";
import type { SiteThresholdQuery } from "../../../../shared/studies/site-query.js";
import type { Sites } from "../../../../shared/studies/sites.js";
import type { Estimator, ReportBatch, Round, RoundPlan } from "../../estimator.js";
import { THRESHOLDS_PER_ROUND } from "../../quantile/design.js";
import type { Row } from "../../quantile/tally.js";
import { borrowedFindings } from "./findings.js";
import { Roster, type RosterSnapshot } from "./roster.js";
import { SiteSearch, type SiteSearchSnapshot } from "./site-search.js";

export type SearchesSnapshot = RosterSnapshot<SiteSearchSnapshot>;

/** For each site that a round lists, the step of its search that the round belongs to. */
type Steps = readonly number[];

/**
 * A silent site may wake and take a whole round, all at its first thresholds. So a round is no larger than a few of
 * the target's steps, or a multiple of the root of the reports, which keeps the number of rounds in bounds.
 */
const LARGEST_ROUND = { targetSteps: 2, perRoot: 6, answers: 1_000_000 };

/** The default method: every site searches for its own quantile, in its own time. */
export class BorrowingSearches implements Estimator<SiteThresholdQuery, SearchesSnapshot> {
  readonly #roster: Roster<SiteSearchSnapshot, SiteSearch>;

  constructor(spec: QuantileSpec, sites: Sites, snapshot?: SearchesSnapshot) {
    this.#roster = new Roster(spec, sites, (target, state) => new SiteSearch(target, spec.level, state), snapshot);
  }

  plan(): RoundPlan<SiteThresholdQuery> {
    const roster = this.#roster;
    const next = new Map([...roster.members.values(), roster.newcomer].map((site) => [site, site.next()]));
    const nextOf = (site: SiteSearch): ReturnType<SiteSearch["next"]> => next.get(site) ?? site.next();
    const queries = Array.from({ length: THRESHOLDS_PER_ROUND }, (_, probe) =>
      roster.query((site) => nextOf(site).thresholds[probe]),
    );
    const steps: Steps = [...roster.members.values()].map((site) => nextOf(site).step);
    return { queries, answers: this.#roundSize(), note: steps };
  }

  begin({ queries, note }: Round<SiteThresholdQuery>): void {
    const reports = this.#reportsThisRound();
    queries[0].sites.forEach((name, position) => {
      this.#roster.join(name)?.beginStep((note as Steps)[position], () => thresholdsAt(queries, position));
    });
    for (const site of this.#roster.members.values()) site.beginRound(reports);
  }

  absorb(batch: ReportBatch<SiteThresholdQuery>): void {
    const { queries, note } = batch.round;
    const tallies = new Map<SiteSearch, { position: number; rows: Row[] }>();
    this.#roster.deal(batch, (site, position, query, yes) => {
      let tally = tallies.get(site);
      if (!tally) {
        tally = { position, rows: thresholdsAt(queries, position).map(emptyRow) };
        tallies.set(site, tally);
      }
      tally.rows[query].answers++;
      tally.rows[query].yes += yes;
    });
    for (const [site, { position, rows }] of tallies) {
      // A site that the round did not list was asked a newcomer's questions, which are its first step.
      const step = (note as Steps)[position] ?? 0;
      site.beginStep(step, () => thresholdsAt(queries, position));
      for (const row of rows) if (row.answers > 0) site.add(step, row);
    }
  }

  findings(): Findings {
    return borrowedFindings(this.#roster);
  }

  snapshot(): SearchesSnapshot {
    return this.#roster.snapshot();
  }

  successor(): SearchesSnapshot {
    return this.#roster.successor((site) => site.successor());
  }

  #reportsThisRound(): number {
    return sum([...this.#roster.members.values()].map((site) => site.reportsThisRound));
  }

  /** From counts alone, so that no site's answers have a say in what another site is asked. */
  #roundSize(): number {
    const { members, targetSite, newcomer, unplaced } = this.#roster;
    const sites = [...members.values()];
    const reports = unplaced + sum(sites.map((site) => site.reports));
    const latest = this.#reportsThisRound();
    const largest = Math.min(
      LARGEST_ROUND.answers,
      Math.max(LARGEST_ROUND.targetSteps * targetSite.stepSize, LARGEST_ROUND.perRoot * Math.sqrt(reports)),
      ...sites.map((site) => site.stepSize / site.likelyShare(latest)),
    );
    return Math.ceil(reports === 0 ? newcomer.stepSize : largest);
  }
}

function thresholdsAt(queries: readonly SiteThresholdQuery[], position: number): number[] {
  return queries.map(({ threshold, thresholds }) => thresholds?.[position] ?? threshold);
}

function emptyRow(threshold: number): Row {
  return { threshold, answers: 0, yes: 0 };
}
