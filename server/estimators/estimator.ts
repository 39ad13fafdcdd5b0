import type { Findings } from "../../shared/studies/result.js";

/** The frozen questions of one round. */
export interface RoundPlan<Query> {
  /** At most 256, all with reports of the same width. */
  readonly queries: readonly Query[];
  /** Of every so many seats, how many go to each query: whole numbers, at most a few hundred in all. By default one each. */
  readonly shares?: readonly number[];
  /** The next round opens after this many answers. */
  readonly answers: number;
  /** How many devices may hold a seat. By default half as many again as `answers`, since some never answer. */
  readonly seats?: number;
  /** Whatever the estimator wants to be told again when the round begins and when its reports arrive. */
  readonly note?: unknown;
}

export interface Round<Query> extends RoundPlan<Query> {
  /** Counts from 0, without gaps. */
  readonly index: number;
}

/** Reports of one round, each valid and new. */
export interface ReportBatch<Query> {
  readonly round: Round<Query>;
  /** For each report, which of the round's queries it answers. */
  readonly queryIndices: readonly number[];
  /** The reports, end to end. */
  readonly values: readonly number[];
}

/**
 * A pure state machine: no clock, socket or disk. Its state is a function of the calls to `begin` and `absorb`,
 * which the log records, so the server, a restart and `evaluate` all get the same numbers.
 */
export interface Estimator<Query, State = unknown> {
  /** Proposes the next round. Changes nothing: a replay does not call it. */
  plan(): RoundPlan<Query>;
  begin(round: Round<Query>): void;
  /** The batch may belong to any round that has begun, however long ago. */
  absorb(batch: ReportBatch<Query>): void;
  /** May be called at any moment. Changes nothing, and holds finite numbers or null only. */
  findings(): Findings;
  /** Plain objects, arrays and numbers, from which an equal estimator can be made. Encoded at once, so not a copy. */
  snapshot(): State;
  /** The snapshot of an estimator with no reports, which starts its search where this one stands: for the next window. */
  successor?(): State | undefined;
}
