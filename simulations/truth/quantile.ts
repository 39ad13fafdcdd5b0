import { normalCriticalValue } from "../../shared/math/distributions.js";
import { clamp, mean } from "../../shared/math/scalars.js";
import { BitRandomizer } from "../../shared/mechanisms/randomized-response.js";
import { type QuantileSpec, quantileName, tausOf } from "../../shared/studies/quantile.js";
import type { StudyResult } from "../../shared/studies/result.js";
import { numericColumn, type Table } from "../../shared/tables/table.js";
import { ColumnDistribution } from "./column-distribution.js";
import { sitesTruth } from "./sites.js";
import type { Truth } from "./truth.js";

export function quantileTruth(spec: QuantileSpec, table: Table): Truth {
  if (spec.sites) return sitesTruth(spec, spec.sites, table);
  const distribution = new ColumnDistribution(numericColumn(table, spec.value.field), spec.value.resolution);
  const taus = new Map(tausOf(spec).map((tau) => [quantileName(tau), tau]));
  const { flipProbability, signal } = new BitRandomizer(spec.epsilon);

  /** Both are in rank, over the floor: the standard error from asking every device at the true quantile. */
  function score(name: string, results: readonly StudyResult[]): Record<string, number> {
    const tau = taus.get(name) as number;
    const yesRate = flipProbability + signal * tau;
    const squaredErrors: number[] = [];
    const widths: number[] = [];
    for (const { estimates, reports, level } of results) {
      const estimate = estimates.find((candidate) => candidate.name === name);
      if (estimate === undefined || estimate.value === null) continue;
      const floor = Math.sqrt((yesRate * (1 - yesRate)) / (reports / taus.size)) / signal;
      const [below, atMost] = distribution.ranks(estimate.value);
      squaredErrors.push(((clamp(tau, below, atMost) - tau) / floor) ** 2);
      // The share of values strictly inside: an end that sits on a tie claims none of its jump.
      const [low, high] = estimate.interval;
      const inside =
        (high === null ? 1 : distribution.ranks(high)[0]) - (low === null ? 0 : distribution.ranks(low)[1]);
      // Nor does the jump at the quantile itself count, since no interval that holds the quantile can avoid it.
      const truth = values[name];
      const [from, to] = distribution.ranks(truth);
      const jump = (low ?? -Infinity) < truth && truth < (high ?? Infinity) ? to - from : 0;
      widths.push(Math.max(0, inside - jump) / (2 * normalCriticalValue(level) * floor));
    }
    if (widths.length === 0) return {};
    return { rankErrorOverFloor: Math.sqrt(mean(squaredErrors)), widthOverFloor: mean(widths) };
  }

  const values = Object.fromEntries([...taus].map(([name, tau]) => [name, distribution.quantile(tau)]));
  return { values, score };
}
