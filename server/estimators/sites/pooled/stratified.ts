import { clamp, sum } from "../../../../shared/math/scalars.js";
import { type QuantileSpec, tausOf } from "../../../../shared/studies/quantile.js";
import type { Findings } from "../../../../shared/studies/result.js";
import {
  bitOfSiteReport,
  MAX_SITES,
  type SiteThresholdQuery,
  siteReportWidth,
} from "../../../../shared/studies/site-query.js";
import type { Sites } from "../../../../shared/studies/sites.js";
import type { Estimator, ReportBatch, Round, RoundPlan } from "../../estimator.js";
import type { Assessment } from "../../quantile/assessment.js";
import { findingsOf } from "../../quantile/findings.js";
import { QuantileSearch, type SearchSnapshot } from "../../quantile/search.js";
import { type Bounds, hull, Target, UNBOUNDED } from "../../quantile/target.js";
import { effectiveEpsilon, type MixtureRow, mixtureRows } from "./mixture.js";
import { ownQuantiles } from "./own-quantiles.js";
import { type Member, Roster, type RosterSnapshot } from "./roster.js";
import { type RoughRanks, roughRanks } from "./rough-ranks.js";
import { scoutThresholds } from "./scouts.js";
import { type Column, SiteTally, type SiteTallySnapshot } from "./site-tally.js";
import { siteWarnings } from "./warnings.js";

/** A round's size, as a share of the reports so far. */
const GROWTH = 0.15;
const LARGEST_ROUND = 1_000_000;
/** In answers without noise. */
const SMALLEST_ROUND = 48;
/** For each seat of a scout. */
const SEATS_PER_PROBE = 3;
/** A site is slow if it has under a tenth of its due, or none of the latest half; but only where so many were due. */
const SLOW = { share: 0.1, due: 40 };

export interface StratifiedSnapshot {
  readonly roster: RosterSnapshot;
  readonly tally: SiteTallySnapshot;
  /** The last window's search, without its answers. */
  readonly start: SearchSnapshot | null;
}

interface View {
  readonly members: readonly Member[];
  readonly columns: readonly Column[];
  readonly rough: RoughRanks;
  readonly search: QuantileSearch;
}

/**
 * The default method. All sites are asked at the same frozen thresholds. Their reweighted answers go to the search for
 * a single population, as the counts that would be just as precise.
 */
export class StratifiedEstimator implements Estimator<SiteThresholdQuery, StratifiedSnapshot> {
  readonly #spec: QuantileSpec;
  readonly #tau: number;
  readonly #roster: Roster;
  readonly #tally: SiteTally;
  readonly #start: SearchSnapshot | undefined;
  /** A function of the tally, kept until it changes. A new answer reweights the old ones, so nothing carries over. */
  #view: View | undefined;

  constructor(spec: QuantileSpec, sites: Sites, snapshot?: StratifiedSnapshot) {
    this.#spec = spec;
    this.#tau = tausOf(spec)[0];
    this.#roster = new Roster(spec, sites, snapshot?.roster);
    this.#tally = new SiteTally(snapshot?.tally);
    this.#start = structuredClone(snapshot?.start) ?? undefined;
  }

  plan(): RoundPlan<SiteThresholdQuery> {
    const { members, columns, rough, search } = this.#viewed();
    const smallest = clamp(SMALLEST_ROUND / search.target.channel.signal ** 2, 60, 2000);
    const reports = this.#roster.leftOut + sum(members.map((member) => member.reports));
    const probes = search.nextThresholds();
    const scouts = members.length > 1 ? scoutThresholds(columns, rough.combined, this.#tau, reports) : [];
    return {
      queries: [...probes, ...scouts].map((threshold) => this.#roster.queryAt(threshold)),
      shares: [...probes.map(() => SEATS_PER_PROBE), ...scouts.map(() => 1)],
      answers: Math.ceil(clamp(GROWTH * reports, smallest, LARGEST_ROUND)),
    };
  }

  begin({ index, queries }: Round<SiteThresholdQuery>): void {
    this.#tally.begin(
      index,
      queries.map(({ threshold }) => threshold),
    );
  }

  absorb({ round, queryIndices, values }: ReportBatch<SiteThresholdQuery>): void {
    const width = siteReportWidth(round.queries[0]);
    const cells = new Map<number, { site: number; answers: number; yes: number }>();
    queryIndices.forEach((query, report) => {
      const site = this.#roster.admit(round.queries[query], values, report * width);
      if (site === undefined) return;
      const cell = cells.get(query * MAX_SITES + site) ?? { site, answers: 0, yes: 0 };
      if (cell.answers++ === 0) cells.set(query * MAX_SITES + site, cell);
      cell.yes += bitOfSiteReport(values, report * width);
    });
    for (const [key, cell] of cells) {
      this.#tally.add(round.index, round.queries[Math.floor(key / MAX_SITES)].threshold, cell);
    }
    this.#view = undefined;
  }

  findings(): Findings {
    const { members, columns, search } = this.#viewed();
    const drifted = this.#tally.hasDrifted();
    const assessment = this.#assessment();
    const findings = findingsOf(
      [search.target],
      [drifted ? { ...assessment, settled: false, condition: "drift" } : assessment],
    );
    const own = ownQuantiles(this.#spec, members, columns);
    return {
      ...findings,
      warnings: [...findings.warnings, ...siteWarnings(this.#roster, members, this.#slowSites(members))],
      sites: drifted ? own.map((site) => ({ ...site, interval: [null, null] })) : own,
    };
  }

  snapshot(): StratifiedSnapshot {
    return { roster: this.#roster.snapshot(), tally: this.#tally.snapshot(), start: this.#start ?? null };
  }

  successor(): StratifiedSnapshot {
    const start = this.#viewed().search.successor();
    return { roster: this.#roster.successor(), tally: new SiteTally().snapshot(), start };
  }

  #viewed(): View {
    if (this.#view) return this.#view;
    const members = this.#roster.members();
    const columns = this.#tally.columns();
    const rough = roughRanks(columns, members);
    const rows = mixtureRows(columns, rough, members, this.#tau, !this.#roster.declared);
    this.#view = { members, columns, rough, search: this.#searchOf(rows, members, this.#tau) };
    return this.#view;
  }

  #searchOf(rows: readonly MixtureRow[], members: readonly Member[], tau: number): QuantileSearch {
    const { epsilon, level, value } = this.#spec;
    const target = new Target(tau, effectiveEpsilon(members, epsilon), value);
    const search = new QuantileSearch(target, level, this.#start);
    const rounds: MixtureRow[][] = [];
    for (const row of rows) if (row.precision > 0) rounds[row.round] = [...(rounds[row.round] ?? []), row];
    rounds.forEach((own, round) => {
      search.begin(
        round,
        own.map(({ threshold }) => threshold),
      );
      for (const { threshold, rank, precision } of own) {
        const answers = precision * target.floor(1) ** 2;
        search.add(round, { threshold, answers, yes: answers * clamp(target.yesRateAt(rank), 0, 1) });
      }
    });
    return search;
  }

  #assessment(): Assessment {
    const { members, columns, search } = this.#viewed();
    const absent = sum(members.map(({ weight, reports }) => (reports === 0 ? weight : 0)));
    if (absent === 0 || columns.length === 0) return withoutDrift(search.assessment());

    // The absent sites' values may all lie below the quantile, or all above it. Each makes it another of the rest.
    const heard = members.map((member) => ({ ...member, weight: member.reports && member.weight / (1 - absent) }));
    const rows = mixtureRows(columns, roughRanks(columns, heard), heard, this.#tau, false);
    const [lowest, middle, highest] = [(this.#tau - absent) / (1 - absent), this.#tau, this.#tau / (1 - absent)].map(
      (tau) => (tau > 0 && tau < 1 ? withoutDrift(this.#searchOf(rows, heard, tau).assessment()) : undefined),
    );
    const widest = (kind: "interval" | "live"): Bounds =>
      hull([(lowest?.[kind] ?? UNBOUNDED)[0], (highest?.[kind] ?? UNBOUNDED)[1]], middle?.[kind] ?? UNBOUNDED);
    const negligible = absent < search.target.floor(search.answers);
    const settled = negligible && [lowest, middle, highest].every((assessment) => assessment?.settled);
    return { ...middle, value: middle?.value ?? null, interval: widest("interval"), live: widest("live"), settled };
  }

  #slowSites(members: readonly Member[]): Member[] {
    const total = sum(members.map(({ reports }) => reports));
    const heard = this.#tally.heardInLatest(total / 2);
    return members.filter(({ weight, reports }, site) => {
      const due = weight * total;
      return reports > 0 && due >= SLOW.due && (reports < SLOW.share * due || !heard.has(site));
    });
  }
}

/** Reweighted rows that contradict each other give no interval, but only the sites' own answers can show drift. */
function withoutDrift(assessment: Assessment): Assessment {
  return assessment.condition === "drift" ? { ...assessment, condition: undefined } : assessment;
}
