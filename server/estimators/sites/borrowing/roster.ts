import { type QuantileSpec, tausOf } from "../../../../shared/studies/quantile.js";
import {
  bitOfSiteReport,
  MAX_SITES,
  type SiteThresholdQuery,
  siteOfReport,
  siteReportWidth,
} from "../../../../shared/studies/site-query.js";
import type { Sites } from "../../../../shared/studies/sites.js";
import type { ReportBatch } from "../../estimator.js";
import type { Assessment } from "../../quantile/assessment.js";
import { Target } from "../../quantile/target.js";

export interface OwnEstimate extends Assessment {
  /** Of the value. Absent while it cannot be trusted: such an estimate neither lends nor borrows. */
  readonly variance?: number;
  /** What an interval must assume, if that is more. */
  readonly cautiousVariance?: number;
  /** The variance's degrees of freedom, if they are few. */
  readonly degrees?: number;
}

/** What a method keeps for one site. It sees that site's answers alone. */
export interface Site<State = unknown> {
  /** Its quantile, and the channel that its answers come through. */
  readonly target: Target;
  readonly reports: number;
  estimate(): OwnEstimate;
  snapshot(): State;
}

export interface RosterSnapshot<State> {
  readonly sites: readonly { readonly name: string; readonly state: State }[];
  readonly unplaced: number;
}

/** A site's name may be that of any property, such as "constructor". */
export function entryFor(entries: Readonly<Record<string, number>> | undefined, site: string): number | undefined {
  return entries && Object.hasOwn(entries, site) ? entries[site] : undefined;
}

/** The sites of a study: those that its spec names, and those that have joined by reporting. */
export class Roster<State, Member extends Site<State>> {
  readonly spec: QuantileSpec;
  readonly keys: Sites;
  readonly targetName: string;
  /** Stands for a site that has not joined yet, and never gets an answer. */
  readonly newcomer: Member;
  readonly #members: Map<string, Member> = new Map();
  readonly #create: (target: Target, state?: State) => Member;
  #unplaced: number;

  constructor(
    spec: QuantileSpec,
    keys: Sites,
    create: (target: Target, state?: State) => Member,
    snapshot?: RosterSnapshot<State>,
  ) {
    this.spec = spec;
    this.keys = keys;
    this.targetName = keys.target as string;
    this.#create = create;
    this.#unplaced = snapshot?.unplaced ?? 0;
    this.newcomer = create(this.#targetAt(spec.epsilon));
    for (const { name, state } of snapshot?.sites ?? []) this.#add(name, state);
    for (const name of [this.targetName, ...Object.keys(keys.weights ?? keys.epsilons ?? {})]) this.#add(name);
  }

  get members(): ReadonlyMap<string, Member> {
    return this.#members;
  }

  get targetSite(): Member {
    return this.#members.get(this.targetName) ?? this.newcomer;
  }

  /** Reports that named no site, or one for which there was no room. */
  get unplaced(): number {
    return this.#unplaced;
  }

  epsilonOf(site: string): number {
    return Math.min(this.spec.epsilon, entryFor(this.keys.epsilons, site) ?? this.spec.epsilon);
  }

  /** Undefined if the site is new and cannot join. */
  join(name: string): Member | undefined {
    if (this.#open) this.#add(name);
    return this.#members.get(name);
  }

  /** A query that asks each site at its own threshold. */
  query(thresholdOf: (site: Member) => number): SiteThresholdQuery {
    const sites = [...this.#members.keys()];
    return {
      type: "site-threshold",
      value: this.spec.value,
      tau: this.newcomer.target.tau,
      siteField: this.keys.field,
      sites,
      open: this.#open,
      threshold: thresholdOf(this.newcomer),
      epsilon: this.spec.epsilon,
      thresholds: [...this.#members.values()].map(thresholdOf),
      ...(this.keys.epsilons && { epsilons: sites.map((site) => this.epsilonOf(site)) }),
    };
  }

  /** Hands each report to its site, with the site's position in the round's queries, or −1 if they did not list it. */
  deal(
    { round, queryIndices, values }: ReportBatch<SiteThresholdQuery>,
    take: (site: Member, position: number, query: number, yes: number) => void,
  ): void {
    const [listing] = round.queries;
    const width = siteReportWidth(listing);
    queryIndices.forEach((query, report) => {
      const offset = report * width;
      const name = siteOfReport(listing, values, offset);
      const site = name === undefined ? undefined : this.join(name);
      const position = Math.floor(values[offset] / 2);
      if (site) take(site, position < listing.sites.length ? position : -1, query, bitOfSiteReport(values, offset));
      else this.#unplaced++;
    });
  }

  snapshot(): RosterSnapshot<State> {
    const sites = [...this.#members].map(([name, site]) => ({ name, state: site.snapshot() }));
    return { sites, unplaced: this.#unplaced };
  }

  /** For the next window. A site that was silent in this one gives up its place. */
  successor(stateOf: (site: Member) => State): RosterSnapshot<State> {
    const heard = [...this.#members].filter(([, site]) => site.reports > 0);
    return { sites: heard.map(([name, site]) => ({ name, state: stateOf(site) })), unplaced: 0 };
  }

  /** Declared weights close the list of sites, which is all that they do here. */
  get #open(): boolean {
    return this.keys.weights === undefined && this.#members.size < MAX_SITES;
  }

  #add(name: string, state?: State): void {
    if (this.#members.has(name) || this.#members.size >= MAX_SITES) return;
    this.#members.set(name, this.#create(this.#targetAt(this.epsilonOf(name)), state));
  }

  #targetAt(epsilon: number): Target {
    return new Target(tausOf(this.spec)[0], epsilon, this.spec.value);
  }
}

/** A roster of any method, to read from. */
export type AnyRoster = Pick<
  Roster<unknown, Site>,
  "spec" | "keys" | "members" | "targetSite" | "targetName" | "unplaced" | "epsilonOf"
>;
