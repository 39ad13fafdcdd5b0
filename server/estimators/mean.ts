import { clamp } from "../../shared/math/scalars.js";
import { bestLevels, LevelRandomizer } from "../../shared/mechanisms/levels.js";
import type { MeanQuery, MeanSpec } from "../../shared/studies/mean.js";
import type { Estimate, Findings, Warning } from "../../shared/studies/result.js";
import { everyLookTest, type Score, scoreInterval, scoreRoot, singleLookTest } from "../inference/bounded-score.js";
import { periodsDisagree } from "../inference/drift.js";
import type { Estimator, ReportBatch, RoundPlan } from "./estimator.js";
import { type Arms, armOf, leastMissingShare, meanScore, mergeArms, NO_ARMS, squaredWeightsAt } from "./totals/arms.js";
import { driftFindings, SETTLED_HALF_WIDTH } from "./totals/findings.js";
import { periodOf, roundAfter } from "./totals/rounds.js";

/** The chance of either arm is a multiple of 1/64, so that weights stay bounded. */
const COIN_STEPS = 64;
/** With many values missing the score is nearly flat, and the candidates that stand can come in pieces. */
const SCANS = 16;
const NOTABLE_MISSING_SHARE = 0.25;

export function meanEstimator(spec: MeanSpec, snapshot?: unknown): Estimator<MeanQuery> {
  const { epsilon, value, level } = spec;
  const [low, high] = value.range;
  const randomizer = new LevelRandomizer(epsilon, bestLevels(epsilon));
  const [singleLook, everyLook] = [singleLookTest(level), everyLookTest(level)];
  const periods = (snapshot ?? []) as Arms[];
  const inUnits = (position: number): number => (position === 1 ? high : low + position * (high - low));

  function assess(): { arms: Arms; reports: number; position: number; interval: number[]; live: number[] } {
    const arms = periods.reduce(mergeArms, NO_ARMS);
    const scoreAt = (candidate: number): Score => meanScore(arms, randomizer, candidate);
    const position = scoreRoot(scoreAt);
    const [interval, live] = [singleLook, everyLook].map((test) => scoreInterval(scoreAt, position, test, SCANS));
    return { arms, reports: arms[0].count + arms[1].count, position, interval, live };
  }

  /** The variance is least when the coin's chance is the mean's position. The middle of `live` is a cautious guess. */
  function plan(): RoundPlan<MeanQuery> {
    const { reports, live } = assess();
    const fillHigh = clamp(Math.round((COIN_STEPS * (live[0] + live[1])) / 2), 1, COIN_STEPS - 1) / COIN_STEPS;
    return roundAfter(reports, { type: "mean", epsilon, value, levels: randomizer.levels, fillHigh });
  }

  function absorb({ round, values }: ReportBatch<MeanQuery>): void {
    const [{ fillHigh, levels }] = round.queries;
    const [counts, sums, squares] = [new Float64Array(2), new Float64Array(2), new Float64Array(2)];
    for (const report of values) {
      const arm = report & 1;
      const ownLevel = report >> 1;
      counts[arm]++;
      sums[arm] += ownLevel;
      squares[arm] += ownLevel * ownLevel;
    }
    const [tails, heads] = [1 - fillHigh, fillHigh].map((chance, arm) =>
      armOf(1 / chance, counts[arm], sums[arm] / (levels - 1), squares[arm] / (levels - 1) ** 2),
    );
    const period = periodOf(round.index);
    periods[period] = mergeArms(periods[period], [tails, heads]);
  }

  function hasDrifted(arms: Arms, position: number): boolean {
    const unitVariance = meanScore(arms, randomizer, position).squares / squaredWeightsAt(arms, position);
    const totals = periods.map((period) => ({
      count: period[0].count + period[1].count,
      sum: meanScore(period, randomizer, position).sum,
      variance: unitVariance * squaredWeightsAt(period, position),
    }));
    return periodsDisagree([totals]);
  }

  function findings(): Findings {
    const { arms, position, interval, live } = assess();
    const halfWidth = (interval[1] - interval[0]) / 2;
    const estimate: Estimate = {
      name: "mean",
      value: halfWidth < 0.5 ? inUnits(position) : null,
      interval: [inUnits(interval[0]), inUnits(interval[1])],
      live: [inUnits(live[0]), inUnits(live[1])],
    };
    if (hasDrifted(arms, position)) return driftFindings([estimate]);

    const settled = halfWidth <= SETTLED_HALF_WIDTH;
    const size = Math.min(position, 1 - position, Math.abs(inUnits(position)) / (high - low));
    const missing = leastMissingShare(arms, randomizer);
    const warnings = [
      ...(settled && 2 * halfWidth > size ? [WIDE_RANGE] : []),
      ...(missing > NOTABLE_MISSING_SHARE ? [missingWarning(missing)] : []),
    ];
    return { status: settled ? "settled" : "warming-up", estimates: [estimate], warnings };
  }

  return {
    plan,
    begin({ index }): void {
      periods[periodOf(index)] ??= NO_ARMS;
    },
    absorb,
    findings,
    snapshot: () => periods,
  };
}

const WIDE_RANGE: Warning = {
  code: "wide-range",
  message:
    "The interval is wider than the mean's distance from zero or from an end of the range. Noise grows with the range: if most values lie in a small part of it, declare a tighter one, or study a quantile, for which a wide range costs little.",
};

function missingWarning(share: number): Warning {
  return {
    code: "missing",
    message: `At least ${Math.floor(100 * share)}% of the devices have no value, which widens the intervals. The mean is that of the others. Check that devices send a number under this field's name.`,
  };
}
