import type { Query } from "../../shared/studies/registry.js";
import type { Findings } from "../../shared/studies/result.js";
import type { Estimator, ReportBatch, Round, RoundPlan } from "../estimators/estimator.js";

/** The note of a site's round. Each is one allowance within a round of the server's. */
export interface Lease {
  readonly round: number;
  readonly reserve: number;
}

interface Tally {
  readonly answers: number[];
  readonly yes: number[];
}

type CounterSnapshot = [round: number, tally: Tally][];

export function leaseOf({ note }: Round<Query>): Lease {
  return note as Lease;
}

/** Stands where a server has an estimator: it only counts answers, by the server's round and query. */
export class Counter implements Estimator<Query, CounterSnapshot> {
  readonly tallies: Map<number, Tally>;
  /** Rounds that have grown since they were last sent. Not stored: a new connection is sent them all. */
  readonly unsent: Set<number> = new Set();

  constructor(snapshot?: unknown) {
    this.tallies = new Map(snapshot as CounterSnapshot | undefined);
  }

  answersIn(round: number): number {
    return this.tallies.get(round)?.answers.reduce((total, count) => total + count, 0) ?? 0;
  }

  plan(): RoundPlan<Query> {
    throw new Error("A site's rounds are planned by its server.");
  }

  begin(): void {}

  absorb({ round, queryIndices, values }: ReportBatch<Query>): void {
    const { round: index } = leaseOf(round);
    const tally = this.tallies.get(index) ?? { answers: round.queries.map(() => 0), yes: round.queries.map(() => 0) };
    queryIndices.forEach((query, report) => {
      tally.answers[query]++;
      tally.yes[query] += values[report];
    });
    this.tallies.set(index, tally);
    this.unsent.add(index);
  }

  findings(): Findings {
    return { status: "warming-up", estimates: [], warnings: [] };
  }

  snapshot(): CounterSnapshot {
    return [...this.tallies];
  }
}
