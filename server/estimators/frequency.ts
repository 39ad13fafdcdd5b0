import { clamp, sum } from "../../shared/math/scalars.js";
import { type BucketRandomizer, bestEncoding, bucketRandomizer } from "../../shared/mechanisms/categories.js";
import { bucketNames, type CategoryQuery, type FrequencySpec } from "../../shared/studies/frequency.js";
import { type Estimate, type Findings, widthOf } from "../../shared/studies/result.js";
import { everyLookTest, type ScoreAt, scoreInterval, singleLookTest } from "../inference/bounded-score.js";
import { periodsDisagree } from "../inference/drift.js";
import type { Estimator } from "./estimator.js";
import { driftFindings, SETTLED_HALF_WIDTH } from "./totals/findings.js";
import { periodOf, roundAfter } from "./totals/rounds.js";

interface Period {
  reports: number;
  /** How many of them count for each bucket. */
  readonly counts: number[];
}

/** A report counts for a bucket or does not, with a chance that is linear in the bucket's share. */
export function shareScore({ falseRate, signal }: BucketRandomizer, count: number, reports: number): ScoreAt {
  return (share) => {
    const rate = falseRate + signal * share;
    const squares = count * (1 - rate) ** 2 + (reports - count) * rate ** 2;
    return { sum: count - reports * rate, squares, below: rate, above: 1 - rate };
  };
}

export function frequencyEstimator(spec: FrequencySpec, snapshot?: unknown): Estimator<CategoryQuery> {
  const { epsilon, value, level } = spec;
  const names = bucketNames(spec);
  const encoding = bestEncoding(epsilon, names.length);
  const randomizer = bucketRandomizer(encoding, epsilon, names.length);
  const [singleLook, everyLook] = [singleLookTest(level), everyLookTest(level)];
  const periods = (snapshot ?? []) as Period[];
  const reportsSoFar = (): number => sum(periods.map(({ reports }) => reports));

  function findings(): Findings {
    const total = reportsSoFar();
    const totals = names.map((_, bucket) => sum(periods.map(({ counts }) => counts[bucket])));
    const estimates = names.map((name, bucket): Estimate => {
      if (total === 0) return { name, value: null, interval: [0, 1], live: [0, 1] };
      const share = clamp((totals[bucket] / total - randomizer.falseRate) / randomizer.signal, 0, 1);
      const scoreAt = shareScore(randomizer, totals[bucket], total);
      const [interval, live] = [singleLook, everyLook].map((test) => scoreInterval(scoreAt, share, test));
      return { name, value: share, interval, live };
    });
    const series = totals.map((count, bucket) => {
      const variance = (count / total) * (1 - count / total);
      return periods.map(({ reports, counts }) => ({
        count: reports,
        sum: counts[bucket],
        variance: reports * variance,
      }));
    });
    if (periodsDisagree(series)) return driftFindings(estimates);
    const settled = estimates.every(({ interval }) => widthOf(interval) <= 2 * SETTLED_HALF_WIDTH);
    return { status: settled ? "settled" : "warming-up", estimates, warnings: [] };
  }

  return {
    plan: () => roundAfter(reportsSoFar(), { type: "category", epsilon, value, encoding }),
    begin({ index }): void {
      periods[periodOf(index)] ??= { reports: 0, counts: names.map(() => 0) };
    },
    absorb({ round, queryIndices, values }): void {
      const period = periods[periodOf(round.index)];
      period.reports += queryIndices.length;
      randomizer.count(values, period.counts);
    },
    findings,
    snapshot: () => periods,
  };
}
