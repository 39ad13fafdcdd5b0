import { mean } from "../shared/math/scalars.js";
import { covers, type Estimate, type StudyResult, widthOf } from "../shared/studies/result.js";
import type { Truth } from "./truth/truth.js";

export interface JudgedRun {
  readonly result: StudyResult;
  /** The estimates whose live interval left the truth out at some moment. */
  readonly liveMisses: ReadonlySet<string>;
}

/** Shares are of all runs. A figure with nothing to go on is NaN or infinite, and null in JSON. */
export interface EstimateSummary {
  readonly coverage: number;
  readonly coverageWhenSettled: number;
  readonly liveMissRate: number;
  readonly bias: number;
  readonly rmse: number;
  readonly medianWidth: number;
  readonly medianLiveWidth: number;
  readonly [figure: string]: number;
}

export interface Summary {
  readonly runs: number;
  readonly settled: number;
  /** The share of runs that ended with each warning. */
  readonly warnings: Readonly<Record<string, number>>;
  readonly estimates: Readonly<Record<string, EstimateSummary>>;
}

export function summarize(runs: readonly JudgedRun[], truth: Truth): Summary {
  const results = runs.map(({ result }) => result);
  const settled = results.filter(({ status }) => status === "settled");
  const codes = new Set(results.flatMap(({ warnings }) => warnings.map(({ code }) => code)));

  const summarizeEstimate = (name: string, exact: number): EstimateSummary => {
    const estimates = estimatesNamed(name, results);
    const errors = estimates.flatMap(({ value }) => (value === null ? [] : value - exact));
    return {
      coverage: share(estimates, ({ interval }) => covers(interval, exact)),
      coverageWhenSettled: share(estimatesNamed(name, settled), ({ interval }) => covers(interval, exact)),
      liveMissRate: share(runs, ({ liveMisses }) => liveMisses.has(name)),
      bias: mean(errors),
      rmse: Math.sqrt(mean(errors.map((error) => error ** 2))),
      medianWidth: median(estimates.map(({ interval }) => widthOf(interval))),
      medianLiveWidth: median(estimates.map(({ live }) => widthOf(live))),
      ...truth.score?.(name, results),
    };
  };

  return {
    runs: runs.length,
    settled: settled.length / runs.length,
    warnings: Object.fromEntries(
      [...codes].map((code) => [code, share(results, ({ warnings }) => warnings.some((found) => found.code === code))]),
    ),
    estimates: Object.fromEntries(
      Object.entries(truth.values).map(([name, exact]) => [name, summarizeEstimate(name, exact)]),
    ),
  };
}

function estimatesNamed(name: string, results: readonly StudyResult[]): Estimate[] {
  return results.flatMap(({ estimates }) => estimates.filter((estimate) => estimate.name === name));
}

function share<Item>(items: readonly Item[], holds: (item: Item) => boolean): number {
  return items.filter(holds).length / items.length;
}

function median(values: readonly number[]): number {
  return Float64Array.from(values).sort()[values.length >> 1] ?? Number.NaN;
}
