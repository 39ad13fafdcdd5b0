import { nextDown } from "../../../shared/math/round-numbers.js";
import { BitRandomizer } from "../../../shared/mechanisms/randomized-response.js";
import type { NumericField } from "../../../shared/studies/common.js";

/** Bounds on a quantile, both included. An end that the data have not excluded is infinite. */
export type Bounds = readonly [low: number, high: number];

export const UNBOUNDED: Bounds = [Number.NEGATIVE_INFINITY, Number.POSITIVE_INFINITY];

export function hull(first: Bounds, second: Bounds): Bounds {
  return [Math.min(first[0], second[0]), Math.max(first[1], second[1])];
}

export function overlap(first: Bounds, second: Bounds): Bounds {
  return [Math.max(first[0], second[0]), Math.min(first[1], second[1])];
}

/** One quantile of one field, and what is known about its answers before any arrives. */
export class Target {
  readonly tau: number;
  readonly range: Bounds;
  /** 0 where none is declared. */
  readonly resolution: number;
  readonly channel: BitRandomizer;
  /** The chance of a yes at the quantile itself. */
  readonly yesRate: number;
  /** The thresholds at which clamping changes no answer, so that what is learnt holds for the unclamped values. */
  readonly askable: Bounds;

  constructor(tau: number, epsilon: number, { range, resolution = 0 }: Pick<NumericField, "range" | "resolution">) {
    this.tau = tau;
    this.range = range;
    this.resolution = resolution;
    this.channel = new BitRandomizer(epsilon);
    this.yesRate = this.yesRateAt(tau);
    const lowest = range[0] + resolution / 2;
    this.askable = [lowest, Math.max(lowest, Math.min(range[1] - resolution / 2, nextDown(range[1])))];
  }

  yesRateAt(rank: number): number {
    return this.channel.flipProbability + this.channel.signal * rank;
  }

  /** The standard error in rank, had all these answers been given at the quantile. */
  floor(answers: number): number {
    return Math.sqrt((this.yesRate * (1 - this.yesRate)) / answers) / this.channel.signal;
  }

  /** The floor in log-odds. While it is not small, the distribution bends within the reach of the noise. */
  logOddsFloor(answers: number): number {
    return this.floor(answers) / (this.tau * (1 - this.tau));
  }
}
