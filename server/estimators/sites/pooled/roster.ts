import { sum } from "../../../../shared/math/scalars.js";
import { BitRandomizer } from "../../../../shared/mechanisms/randomized-response.js";
import { type QuantileSpec, tausOf } from "../../../../shared/studies/quantile.js";
import { MAX_SITES, type SiteThresholdQuery, siteOfReport } from "../../../../shared/studies/site-query.js";
import type { Sites } from "../../../../shared/studies/sites.js";

export interface RosterSnapshot {
  readonly names: string[];
  readonly reports: number[];
  /** Reports of no site that the study counts. */
  leftOut: number;
}

export interface Member {
  readonly name: string;
  /** The members' weights add up to 1, once there are any. */
  readonly weight: number;
  readonly reports: number;
  readonly epsilon: number;
  readonly channel: BitRandomizer;
}

/** The sites of a study, in the order in which they became known. */
export class Roster {
  /** Whether the spec gives the weights, which also closes the list. */
  readonly declared: boolean;
  readonly #spec: QuantileSpec;
  readonly #siteField: string;
  readonly #weights: ReadonlyMap<string, number>;
  readonly #epsilons: ReadonlyMap<string, number>;
  readonly #state: RosterSnapshot;
  readonly #indices: Map<string, number>;
  readonly #channels: BitRandomizer[] = [];

  constructor(spec: QuantileSpec, sites: Sites, snapshot?: RosterSnapshot) {
    this.declared = sites.weights !== undefined;
    this.#spec = spec;
    this.#siteField = sites.field;
    this.#weights = new Map(Object.entries(sites.weights ?? {}));
    this.#epsilons = new Map(Object.entries(sites.epsilons ?? {}));
    // A site with an ε of its own is listed from the start, so that its first device already answers at that ε.
    const names = [...(this.declared ? this.#weights : this.#epsilons).keys()];
    this.#state = structuredClone(snapshot) ?? { names, reports: names.map(() => 0), leftOut: 0 };
    this.#indices = new Map(this.#state.names.map((name, index) => [name, index]));
  }

  get leftOut(): number {
    return this.#state.leftOut;
  }

  members(): Member[] {
    const { names, reports } = this.#state;
    const sizes = this.declared ? names.map((name) => this.#weights.get(name) as number) : reports;
    // Scaled first, so that huge weights cannot overflow their sum.
    const largest = Math.max(Number.MIN_VALUE, ...sizes);
    const total = Math.max(1, sum(sizes.map((size) => size / largest)));
    return names.map((name, index) => {
      const epsilon = this.#epsilonOf(name);
      const weight = sizes[index] / largest / total;
      this.#channels[index] ??= new BitRandomizer(epsilon);
      return { name, weight, reports: reports[index], epsilon, channel: this.#channels[index] };
    });
  }

  queryAt(threshold: number): SiteThresholdQuery {
    const { epsilon, value } = this.#spec;
    const sites = [...this.#state.names];
    return {
      type: "site-threshold",
      value,
      tau: tausOf(this.#spec)[0],
      siteField: this.#siteField,
      sites,
      open: !this.declared && sites.length < MAX_SITES,
      threshold,
      epsilon,
      ...(this.#epsilons.size > 0 && { epsilons: sites.map((name) => this.#epsilonOf(name)) }),
    };
  }

  /** Counts a report, and gives its site's index unless it is left out. */
  admit(query: SiteThresholdQuery, values: readonly number[], offset: number): number | undefined {
    const name = siteOfReport(query, values, offset);
    const index = name === undefined ? undefined : (this.#indices.get(name) ?? this.#join(name));
    if (index === undefined) this.#state.leftOut++;
    else this.#state.reports[index]++;
    return index;
  }

  snapshot(): RosterSnapshot {
    return this.#state;
  }

  successor(): RosterSnapshot {
    const { names } = this.#state;
    return { names: [...names], reports: names.map(() => 0), leftOut: 0 };
  }

  #epsilonOf(name: string): number {
    return this.#epsilons.get(name) ?? this.#spec.epsilon;
  }

  #join(name: string): number | undefined {
    const { names, reports } = this.#state;
    if (this.declared || names.length >= MAX_SITES) return undefined;
    this.#indices.set(name, names.length);
    reports.push(0);
    return names.push(name) - 1;
  }
}
