import { normalCriticalValue } from "../../shared/math/distributions.js";
import { clamp } from "../../shared/math/scalars.js";
import { type QuantileSpec, quantileName, tausOf } from "../../shared/studies/quantile.js";
import type { Sites } from "../../shared/studies/sites.js";
import { numericColumn } from "../../shared/tables/table.js";
import { Target } from "../estimators/quantile/target.js";
import { sequenceCriticalValue } from "../inference/confidence-sequence.js";
import type { IntervalKind, Outlook, Prospect, Sample } from "./outlook.js";
import { quantileOf, untied } from "./sample.js";

/** Measured widths, over those that the floor alone would give. */
const OVER_FLOOR: Readonly<Record<IntervalKind, number>> = { interval: 1.27, live: 1.42 };
/** In log-odds. */
const SETTLING_FLOOR = 0.15;

function sitesAssumption({ target }: Sites, epsilon: number): string {
  return target === undefined
    ? `Every site answers at ε = ${epsilon}, throughout the study, and in proportion to its weight; so does any sample. ` +
        "A site with a smaller ε, or with fewer devices than its weight, widens the intervals."
    : `The devices, and any sample, are those of ${JSON.stringify(target)} alone, at ε = ${epsilon}. ` +
        "Nothing is counted for borrowing from other sites.";
}

export function quantileOutlook(spec: QuantileSpec, sample?: Sample): Outlook {
  const { epsilon, level, value } = spec;
  const targets = tausOf(spec).map((tau) => new Target(tau, epsilon, value));
  const settlingOf = (target: Target): number => targets.length * (target.logOddsFloor(1) / SETTLING_FLOOR) ** 2;
  const column = sample && numericColumn(sample.table, value.field);
  const sorted =
    column &&
    untied(column, value)
      .filter((own) => !Number.isNaN(own))
      .sort();

  const prospects = targets.map(
    (target): Prospect => ({
      names: [quantileName(target.tau)],
      unit: sorted ? value.field : "rank",
      halfWidth(devices, kind): number {
        const information = devices / settlingOf(target);
        if (information < 1) return Number.POSITIVE_INFINITY;
        const critical = kind === "live" ? sequenceCriticalValue(information, 1 - level) : normalCriticalValue(level);
        const inRank = OVER_FLOOR[kind] * critical * target.floor(devices / targets.length);
        if (!sorted) return inRank;
        const [low, high] = [-inRank, inRank].map((step) => quantileOf(sorted, clamp(target.tau + step, 0, 1)));
        return (high - low) / 2;
      },
    }),
  );
  return {
    prospects,
    devicesToSettle: Math.max(...targets.map(settlingOf)),
    assumptions: [
      sample
        ? "The fleet's values are like the sample's, and none is missing."
        : "Precision is in rank: ±0.01 at p90 means between p89 and p91. What that is in your units depends on the data. No value is missing.",
      "The distribution is smooth near the quantile; a gap or heavy ties can make intervals two to three times wider.",
      "Up to about four times the devices that it takes to settle, live is often much wider, or open.",
      ...(spec.sites ? [sitesAssumption(spec.sites, epsilon)] : []),
    ],
  };
}
