import { type Averaging, extendSegment, type Segment, segmentFrom } from "./averaging.js";
import { SelfNormalizer, type SelfNormalizerSnapshot } from "./self-normalization.js";
import { selfNormalizedEllipsoidCriticalValue } from "./self-normalized-ellipsoid.js";

export interface SelfNormalizedSnapshot {
  readonly segment: Segment;
  readonly normalizer: SelfNormalizerSnapshot;
}

/** One recursion, whose running mean measures its own noise. */
export class SelfNormalizedAveraging implements Averaging {
  readonly segments: readonly [Segment];
  /** An error b that the start leaves in the mean adds about n·b²/3 to V, which the critical value more than covers. */
  readonly allowsForStart: boolean = true;
  readonly #normalizer: SelfNormalizer;

  constructor(start: readonly number[], snapshot?: SelfNormalizedSnapshot) {
    this.segments = [structuredClone(snapshot?.segment) ?? segmentFrom(start)];
    this.#normalizer = new SelfNormalizer(start.length, snapshot?.normalizer);
  }

  next(): number {
    return 0;
  }

  record(segment: Segment): void {
    extendSegment(segment);
    this.#normalizer.add(segment.iterate);
  }

  centre(): number[] {
    return [...this.segments[0].mean];
  }

  spread(): number[][] | null {
    const { mean, count } = this.segments[0];
    if (count <= mean.length) return null;
    return mean.map((_, row) => mean.map((_, column) => this.#normalizer.normalizer(row, column) / count));
  }

  criticalValue(level: number, contrasts: number): number {
    return selfNormalizedEllipsoidCriticalValue(level, contrasts);
  }

  snapshot(): SelfNormalizedSnapshot {
    return { segment: this.segments[0], normalizer: this.#normalizer.snapshot() };
  }
}
