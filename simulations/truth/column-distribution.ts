import { bisect, clamp } from "../../shared/math/scalars.js";

/** The distribution of a column's values, unclamped. With a resolution, each value is spread evenly over its cell. */
export class ColumnDistribution {
  readonly #sorted: Float64Array;
  readonly #resolution: number;

  constructor(column: Float64Array, resolution: number = 0) {
    this.#sorted = column.filter((value) => !Number.isNaN(value)).sort();
    this.#resolution = resolution;
  }

  /** Those that are not missing, ascending. */
  get values(): Float64Array {
    return this.#sorted;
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
