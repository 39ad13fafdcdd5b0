import { decimal } from "../../../shared/math/round-numbers.js";
import type { Bounds } from "./target.js";

/** A stored 0.3 may be 0.1 + 0.2, or have passed through single precision. Whole numbers are exact. */
export const FRACTION_SLACK: number = 2 ** -22;

/** The multiples of a step. */
export class Grid {
  readonly step: number;
  readonly #scale: number;

  constructor(step: number) {
    this.step = step;
    this.#scale = Number.isInteger(step) ? 1 : decimal(1, Math.max(0, 9 - Math.floor(Math.log10(step))));
  }

  nearest(value: number): number {
    // Dividing whole numbers gives the very double that the multiple's decimal text would. Adding 0 turns −0 into 0.
    return Math.round(Math.round(value / this.step) * this.step * this.#scale) / this.#scale + 0;
  }

  /** Where a value that stands for this point may lie. Only whole steps are exact: 3 × (1000/60) need not be 50. */
  around(point: number): Bounds {
    const slack = Number.isInteger(this.step) ? 0 : Math.min(Math.abs(point) * FRACTION_SLACK, this.step / 100);
    return [point - slack, point + slack];
  }

  /** The point nearest the middle of the bounds, if it lies within them. */
  within([low, high]: Bounds): number | undefined {
    const point = this.nearest(low + (high - low) / 2);
    const [from, to] = this.around(point);
    return low <= to && from <= high ? point : undefined;
  }
}
