import type { Query } from "../../shared/studies/registry.js";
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
  readonly round: number;
  readonly seats: readonly number[];
  readonly values: readonly number[];
}

export interface CloseEntry {
  readonly type: "close";
  readonly time: number;
}

/** Everything that ever happens to a study. Its state is what these entries make of it, in order. */
export type LogEntry = RoundEntry | SeatsEntry | ReportsEntry | CloseEntry;
