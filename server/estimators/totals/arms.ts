// A mean's reports fall into two arms, by the end of the range that a device without a value answers for. Weighted
// 1 − μ and μ, the arms fill in μ on average, so missing values drop out of the score at the true mean μ.
import type { LevelRandomizer } from "../../../shared/mechanisms/levels.js";
import type { Score } from "../../inference/bounded-score.js";

/** Sums over one arm's reports, each weighted by the inverse of the chance that it had of landing in this arm. */
export interface Arm {
  count: number;
  weights: number;
  weightedReadings: number;
  squaredWeights: number;
  /** Of weight² × reading, and of weight² × reading². */
  firstMoment: number;
  secondMoment: number;
  largestWeight: number;
}

export type Arms = readonly [low: Arm, high: Arm];

/** @param readings Their sum, as `squares` is that of their squares. */
export function armOf(weight: number, count: number, readings: number, squares: number): Arm {
  return {
    count,
    weights: weight * count,
    weightedReadings: weight * readings,
    squaredWeights: weight ** 2 * count,
    firstMoment: weight ** 2 * readings,
    secondMoment: weight ** 2 * squares,
    largestWeight: weight,
  };
}

export const NO_ARMS: Arms = [armOf(0, 0, 0, 0), armOf(0, 0, 0, 0)];

export function mergeArms(first: Arms, second: Arms): Arms {
  const merge = (left: Arm, right: Arm): Arm => ({
    count: left.count + right.count,
    weights: left.weights + right.weights,
    weightedReadings: left.weightedReadings + right.weightedReadings,
    squaredWeights: left.squaredWeights + right.squaredWeights,
    firstMoment: left.firstMoment + right.firstMoment,
    secondMoment: left.secondMoment + right.secondMoment,
    largestWeight: Math.max(left.largestWeight, right.largestWeight),
  });
  return [merge(first[0], second[0]), merge(first[1], second[1])];
}

/** @param position The candidate mean, with the range taken as [0, 1]. */
export function meanScore([low, high]: Arms, { offset, signal }: LevelRandomizer, position: number): Score {
  const expected = offset + signal * position;
  const sumOf = (arm: Arm): number => arm.weightedReadings - expected * arm.weights;
  const squaresOf = (arm: Arm): number =>
    Math.max(0, arm.secondMoment - 2 * expected * arm.firstMoment + expected ** 2 * arm.squaredWeights);
  const largestWeight = Math.max((1 - position) * low.largestWeight, position * high.largestWeight);
  return {
    sum: (1 - position) * sumOf(low) + position * sumOf(high),
    squares: (1 - position) ** 2 * squaresOf(low) + position ** 2 * squaresOf(high),
    below: largestWeight * expected,
    above: largestWeight * (1 - expected),
  };
}

/** What the score's variance is proportional to. */
export function squaredWeightsAt([low, high]: Arms, position: number): number {
  return (1 - position) ** 2 * low.squaredWeights + position ** 2 * high.squaredWeights;
}

const SURE_STANDARD_ERRORS = 4;

/** A share of devices that surely have no value: the arms differ by nothing else. Negative or NaN where none is seen. */
export function leastMissingShare([low, high]: Arms, { signal }: LevelRandomizer): number {
  const gap = high.weightedReadings / high.weights - low.weightedReadings / low.weights;
  const largestError = Math.sqrt(low.squaredWeights / low.weights ** 2 + high.squaredWeights / high.weights ** 2) / 2;
  return (gap - SURE_STANDARD_ERRORS * largestError) / signal;
}
