import jStat from "jstat";
import type { Ellipsoid } from "../../shared/studies/result.js";

/** A run of consecutive steps of one recursion. */
export interface Segment {
  readonly iterate: number[];
  /** Steps since the start, those of the segments that it goes on from included. */
  position: number;
  /** Of its own steps and iterates. */
  count: number;
  readonly mean: number[];
}

/** A way to share reports among recursions and average their iterates, so that the error shows without a Hessian. */
export interface Averaging {
  readonly segments: readonly Segment[];
  /** Whether the spread grows with the error that the way from the start leaves in the average. */
  readonly allowsForStart: boolean;
  /** Which segment the next report should go to. It depends on counts alone. */
  next(): number;
  /** Takes note of a step that this segment's iterate has just made. */
  record(segment: Segment): void;
  centre(): number[];
  /** The region's shape for a critical value of 1. Null until there is one. */
  spread(): number[][] | null;
  /** The squared critical value for so many contrasts at once. */
  criticalValue(level: number, contrasts: number): number;
  snapshot(): unknown;
}

export function regionOf(averaging: Averaging, level: number, contrasts: number): Ellipsoid | null {
  const spread = averaging.spread();
  if (!spread) return null;
  const critical = averaging.criticalValue(level, contrasts);
  return { centre: averaging.centre(), shape: spread.map((row) => row.map((entry) => critical * entry)) };
}

export function segmentFrom(iterate: readonly number[], position: number = 0): Segment {
  return { iterate: [...iterate], position, count: 0, mean: [...iterate] };
}

export function extendSegment(segment: Segment): void {
  const { iterate, mean } = segment;
  segment.position++;
  segment.count++;
  for (let index = 0; index < mean.length; index++) mean[index] += (iterate[index] - mean[index]) / segment.count;
}

/** Which segment, from `first` on, has the fewest steps. */
export function shortestSegment(segments: readonly Segment[], first: number = 0): number {
  let shortest = first;
  for (let index = first + 1; index < segments.length; index++) {
    if (segments[index].count < segments[shortest].count) shortest = index;
  }
  return shortest;
}

/** The mean of all iterates of these segments. */
export function pooledMean(segments: readonly Segment[]): number[] {
  const count = segments.reduce((total, segment) => total + segment.count, 0);
  if (count === 0) return [...segments[0].mean];
  return segments[0].mean.map(
    (_, index) => segments.reduce((total, own) => total + own.count * own.mean[index], 0) / count,
  );
}

/** Σ vv′. */
export function scatterOf(vectors: readonly (readonly number[])[]): number[][] {
  return vectors[0].map((_, row) =>
    vectors[0].map((_, column) => vectors.reduce((total, vector) => total + vector[row] * vector[column], 0)),
  );
}

/** Hotelling's T² for the mean of so many groups. For one contrast it is the square of Student's t. */
export function hotellingCriticalValue(level: number, contrasts: number, groups: number): number {
  const degrees = groups - contrasts;
  return ((contrasts * (groups - 1)) / degrees) * jStat.centralF.inv(level, contrasts, degrees);
}
