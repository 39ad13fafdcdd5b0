import { normalCriticalValue } from "../../shared/math/distributions.js";
import { bisect, clamp, mean } from "../../shared/math/scalars.js";
import { BitRandomizer } from "../../shared/mechanisms/randomized-response.js";
import { type QuantileSpec, quantileName, tausOf } from "../../shared/studies/quantile.js";
import type { StudyResult } from "../../shared/studies/result.js";
import { numericColumn, type Table } from "../../shared/tables/table.js";
import type { Truth } from "./truth.js";

/** The distribution of a column's values, unclamped. With a resolution, each value is spread evenly over its cell. */
class ColumnDistribution {
  readonly #sorted: Float64Array;
  readonly #resolution: number;

  constructor(column: Float64Array, resolution: number = 0) {
    this.#sorted = column.filter((value) => !Number.isNaN(value)).sort();
    this.#resolution = resolution;
  }

  /** [F(x−), F(x)]: the two differ at a tie. */
  ranks(value: number): [below: number, atMost: number] {
    const { length } = this.#sorted;
    const half = this.#resolution / 2;
    const below = this.#countWhile((own) => own + half < value);
    const atMost = this.#countWhile((own) => own - half <= value);
    if (half === 0) return [below / length, atMost / length];
    let count = below;
    for (let start = below; start < atMost; ) {
      const tied = this.#sorted[start];
      const end = this.#countWhile((own) => own <= tied);
      count += (end - start) * clamp((value - tied) / this.#resolution + 0.5, 0, 1);
      start = end;
    }
    return [count / length, count / length];
  }

  /** The smallest x with F(x) ≥ τ. */
  quantile(tau: number): number {
    // The allowance keeps a product such as 0.07 × 100 = 7.000000000000001 from moving up a row.
    const value = this.#sorted[Math.ceil(tau * this.#sorted.length * (1 - 1e-15)) - 1] ?? Number.NaN;
    const half = this.#resolution / 2;
    if (half === 0 || !Number.isFinite(value)) return value;
    return bisect((point) => this.ranks(point)[1] - tau, value - half, value + half);
  }

  #countWhile(holds: (value: number) => boolean): number {
    let [low, high] = [0, this.#sorted.length];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (holds(this.#sorted[middle])) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}

export function quantileTruth(spec: QuantileSpec, table: Table): Truth {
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
