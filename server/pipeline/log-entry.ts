import type { Query } from "../../shared/studies/registry.js";
import type { Interval } from "../../shared/studies/result.js";
import type { Round } from "../estimators/estimator.js";

/** A round opens, and the one before it stops issuing seats. */
export interface RoundEntry {
  readonly type: "round";
  readonly time: number;
  readonly round: Round<Query>;
  readonly limit: number;
  /** How many seats the round before it issued. Once they are all answered it can be forgotten. */
  readonly issuedBefore: number;
}

/** The open round gets more seats, to make up for unanswered ones. */
export interface SeatsEntry {
  readonly type: "seats";
  readonly limit: number;
}

export interface ReportsEntry {
  readonly type: "reports";
  /** That of the ticket, however late the report comes. */
  readonly window: number;
  readonly round: number;
  readonly seats: readonly number[];
  readonly values: readonly number[];
}

/** A time window opens, and those past the retention expire. */
export interface WindowEntry {
  readonly type: "window";
  readonly index: number;
  /** The snapshot that its estimator starts from. */
  readonly start: unknown;
}

export interface AlertEntry {
  readonly type: "alert";
  readonly alert: string;
  readonly window: number;
  readonly time: number;
  readonly value: number | null;
  readonly live: Interval;
  readonly reports: number;
}

/** The webhook has taken a firing, or has been given up on. */
export interface NotifiedEntry {
  readonly type: "notified";
  readonly alert: string;
  readonly window: number;
}

/** A simulation tells the exact answer, for display only. */
export interface TruthEntry {
  readonly type: "truth";
  readonly values: readonly (readonly [name: string, value: number])[];
}

export interface CloseEntry {
  readonly type: "close";
  readonly time: number;
}

/** Everything that ever happens to a study. Its state is what these entries make of it, in order. */
export type LogEntry = RoundEntry | SeatsEntry | ReportsEntry | WindowEntry | CloseEntry | Annotation;

/** An entry that changes no estimate, and so may follow a close. */
export type Annotation = AlertEntry | NotifiedEntry | TruthEntry;
