import type { PrivacyEvent } from "../accounting/events.js";
import type { RandomSource } from "../random/source.js";
import { DirectRandomizer } from "./categories.js";

export const MAX_LEVELS: number = 1024;

/**
 * Sends a position in [0, 1]: rounded without bias to one of some evenly spaced levels, which then goes through k-ary
 * randomized response. With two levels it is the one bit of "Minimax Optimal Procedures for Locally Private Estimation"
 * (Duchi, Jordan and Wainwright). A report's **reading** is its level over the highest level.
 */
export class LevelRandomizer {
  readonly levels: number;
  /** The expected reading is `offset` + `signal` × the position. */
  readonly offset: number;
  readonly signal: number;
  readonly cost: PrivacyEvent;
  readonly #response: DirectRandomizer;

  constructor(epsilon: number, levels: number) {
    this.levels = levels;
    this.#response = new DirectRandomizer(epsilon, levels);
    this.signal = this.#response.signal;
    this.offset = (1 - this.signal) / 2;
    this.cost = this.#response.cost;
  }

  release(position: number, random: RandomSource): number {
    const scaled = position * (this.levels - 1);
    const below = Math.floor(scaled);
    return this.#response.draw(random.bernoulli(scaled - below) ? below + 1 : below, random);
  }

  /** Of the reading of a device at this position. */
  varianceAt(position: number): number {
    const steps = this.levels - 1;
    const fraction = (position * steps) % 1;
    const rounding = (fraction * (1 - fraction)) / steps ** 2;
    const uniform = (steps + 2) / (12 * steps);
    return this.signal * rounding + (1 - this.signal) * (uniform + this.signal * (position - 0.5) ** 2);
  }
}

const PROBES = 100;
const LEVELS_GROWTH = 1.1;

/** The number of levels with the least variance at its worst position: two at small ε, then about e^(ε/3). */
export function bestLevels(epsilon: number): number {
  let best = { levels: 2, variance: Number.POSITIVE_INFINITY };
  for (let levels = 2; levels <= MAX_LEVELS; levels = Math.ceil(levels * LEVELS_GROWTH)) {
    const randomizer = new LevelRandomizer(epsilon, levels);
    // Both rounding and lies cost most in the outermost cell.
    let variance = 0;
    for (let probe = 0; probe <= PROBES; probe++)
      variance = Math.max(variance, randomizer.varianceAt(probe / PROBES / (levels - 1)) / randomizer.signal ** 2);
    if (variance < best.variance) best = { levels, variance };
  }
  return best.levels;
}
