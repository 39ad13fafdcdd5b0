import type { StudyState } from "../server/pipeline/study-state.js";
import { seededRandom } from "../shared/random/seeded.js";
import { secureRandom } from "../shared/random/source.js";
import type { StudySpec } from "../shared/studies/registry.js";
import { covers, type StudyResult } from "../shared/studies/result.js";
import type { Table } from "../shared/tables/table.js";
import { type ArrivalOrder, arrivals, borrowedRecords } from "./arrivals.js";
import { runInProcess } from "./in-process.js";
import { type JudgedRun, type Summary, summarize } from "./summary.js";
import { truthOf } from "./truth/registry.js";

export interface EvaluateOptions {
  readonly devices: number;
  readonly runs: number;
  readonly concurrency: number;
  readonly order?: ArrivalOrder;
  readonly dropout?: number;
  readonly seed?: number;
  readonly history?: boolean;
  readonly onRun?: (finished: number) => void;
}

export type EvaluatedRun = StudyResult & { readonly seeded?: true; readonly history?: readonly StudyResult[] };

export interface Evaluation {
  readonly truth: Readonly<Record<string, number>>;
  readonly summary: Summary;
  readonly runs: readonly EvaluatedRun[];
}

/** Methods with a round for every report are looked at only when the reports have grown by this factor. */
const SINGLE_STEP_GROWTH = 1.02;

/** Runs a study many times in this process, on rows drawn with replacement, against the table's exact answer. */
export function evaluate(spec: StudySpec, table: Table, options: EvaluateOptions): Evaluation {
  const { devices, concurrency, order = "shuffled", dropout, seed } = options;
  const truth = truthOf(spec, table);

  const judged = Array.from({ length: options.runs }, (_, run): JudgedRun => {
    const random = seed === undefined ? secureRandom() : seededRandom(seed, run);
    const nextRecord = borrowedRecords(table, devices, arrivals(table.rowCount, devices, order, random));
    const history: StudyResult[] = [];
    const afterRound = (state: StudyState): void => {
      const singleStep = state.openRound?.round.answers === 1 && !state.closed;
      if (!singleStep || state.reports > (history.at(-1)?.reports ?? 0) * SINGLE_STEP_GROWTH)
        history.push(state.result());
    };
    const last = runInProcess({ spec, devices, nextRecord, random, concurrency, dropout, afterRound });

    const misses = history
      .flatMap(({ estimates }) => estimates)
      .filter(({ name, live }) => Object.hasOwn(truth.values, name) && !covers(live, truth.values[name]));
    const result: EvaluatedRun = {
      ...last,
      ...(seed !== undefined && { seeded: true }),
      ...(options.history && { history }),
    };
    options.onRun?.(run + 1);
    return { result, liveMisses: new Set(misses.map(({ name }) => name)) };
  });

  return { truth: truth.values, summary: summarize(judged, truth), runs: judged.map(({ result }) => result) };
}
