import type { PrivacyEvent } from "../../shared/accounting/events.js";
import { type Query, type StudySpec, termsOf } from "../../shared/studies/registry.js";
import type { StudyResult } from "../../shared/studies/result.js";
import type { Estimator, Round } from "../estimators/estimator.js";
import { estimatorFor } from "../estimators/registry.js";
import type { LogEntry, ReportsEntry, RoundEntry } from "./log-entry.js";
import { privacyOf, withCost } from "./privacy.js";
import { RoundSeats, type RoundSeatsSnapshot } from "./round-seats.js";

const OVERBOOKING = 1.5;

export interface StudyStateSnapshot {
  readonly estimator: unknown;
  readonly rounds: RoundSeatsSnapshot[];
  readonly reports: number;
  readonly closed: boolean;
  readonly dearest: readonly PrivacyEvent[];
}

/** A study as a pure function of its log. The live server, a restart and `evaluate` all drive this one class. */
export class StudyState {
  readonly spec: StudySpec;
  readonly #estimator: Estimator<Query>;
  /** The open round, and earlier ones that still have a seat out. */
  readonly #rounds: Map<number, RoundSeats> = new Map();
  #open: RoundSeats | undefined;
  #reports: number;
  #closed: boolean;
  #dearest: readonly PrivacyEvent[];

  constructor(spec: StudySpec, snapshot?: StudyStateSnapshot) {
    this.spec = spec;
    this.#estimator = estimatorFor(spec, snapshot?.estimator);
    this.#reports = snapshot?.reports ?? 0;
    this.#closed = snapshot?.closed ?? false;
    this.#dearest = snapshot?.dearest ?? [];
    for (const round of snapshot?.rounds ?? []) this.#addRound(round);
  }

  get reports(): number {
    return this.#reports;
  }

  get closed(): boolean {
    return this.#closed;
  }

  /** The round that is issuing seats. There is none before the first log entry. */
  get openRound(): RoundSeats | undefined {
    return this.#open;
  }

  get needsRound(): boolean {
    return !this.#closed && (this.#open === undefined || this.#open.answered >= this.#open.round.answers);
  }

  /** Undefined for a round whose every seat has been answered. */
  seatsOf(round: number): RoundSeats | undefined {
    return this.#rounds.get(round);
  }

  /** The entry that would open the next round. Nothing changes until it is applied. */
  nextRound(time: number, issuedBefore: number): RoundEntry {
    const { queries, shares, answers, seats, note } = this.#estimator.plan();
    const round: Round<Query> = { index: (this.#open?.round.index ?? -1) + 1, queries, shares, answers, note };
    return { type: "round", time, round, limit: seats ?? Math.ceil(OVERBOOKING * answers), issuedBefore };
  }

  apply(entry: LogEntry): void {
    if (entry.type === "reports") this.#absorb(entry);
    else if (entry.type === "round") this.#begin(entry);
    else if (entry.type === "close") this.#closed = true;
    else if (this.#open) this.#open.limit = entry.limit;
  }

  result(): StudyResult {
    const { status, estimates, warnings, ...more } = this.#estimator.findings();
    const { id, kind, level } = this.spec;
    const privacy = privacyOf(this.#dearest, this.spec);
    return {
      study: id,
      kind,
      status,
      closed: this.#closed,
      reports: this.#reports,
      level,
      privacy,
      estimates,
      warnings,
      ...more,
    };
  }

  snapshot(): StudyStateSnapshot {
    return {
      estimator: this.#estimator.snapshot(),
      rounds: [...this.#rounds.values()].map((seats) => seats.snapshot()),
      reports: this.#reports,
      closed: this.#closed,
      dearest: this.#dearest,
    };
  }

  #begin({ round, limit, issuedBefore }: RoundEntry): void {
    const previous = this.#open;
    const { terms } = this.#addRound({ round, limit, answered: 0, marks: [] });
    if (previous) {
      previous.limit = issuedBefore;
      this.#forgetIfComplete(previous);
    }
    for (const { cost } of terms) this.#dearest = withCost(this.#dearest, cost);
    this.#estimator.begin(round);
  }

  #absorb({ round, seats, values }: ReportsEntry): void {
    const roundSeats = this.#rounds.get(round);
    if (!roundSeats) return;
    const batch = roundSeats.admit(seats, values);
    this.#reports += batch.queryIndices.length;
    if (batch.queryIndices.length > 0) this.#estimator.absorb(batch);
    this.#forgetIfComplete(roundSeats);
  }

  #addRound(snapshot: RoundSeatsSnapshot): RoundSeats {
    this.#open = new RoundSeats(snapshot, snapshot.round.queries.map(termsOf));
    this.#rounds.set(snapshot.round.index, this.#open);
    return this.#open;
  }

  #forgetIfComplete(seats: RoundSeats): void {
    if (seats !== this.#open && seats.answered >= seats.limit) this.#rounds.delete(seats.round.index);
  }
}
