import {
  type Averaging,
  extendSegment,
  hotellingCriticalValue,
  pooledMean,
  type Segment,
  scatterOf,
  segmentFrom,
  shortestSegment,
} from "./averaging.js";

/** Groups beyond the number of coefficients, which Hotelling's ellipsoid uses up. */
const SPARE_GROUPS = 4;

/** Independent recursions on disjoint groups of devices. How much they disagree is the error. */
export class DivideAndConquer implements Averaging {
  readonly segments: Segment[];
  readonly allowsForStart: boolean = false;

  constructor(start: readonly number[], snapshot?: Segment[]) {
    this.segments =
      structuredClone(snapshot) ?? Array.from({ length: start.length + SPARE_GROUPS }, () => segmentFrom(start));
  }

  next(): number {
    return shortestSegment(this.segments);
  }

  record(segment: Segment): void {
    extendSegment(segment);
  }

  centre(): number[] {
    return pooledMean(this.segments);
  }

  spread(): number[][] | null {
    const { segments } = this;
    if (segments.some(({ count }) => count === 0)) return null;
    const centre = this.centre();
    const reports = segments.reduce((total, { count }) => total + count, 0);
    // Under concurrency the groups differ a little in size, so each is weighed by its own.
    return scatterOf(
      segments.map(({ mean, count }) =>
        mean.map((own, index) => (own - centre[index]) * Math.sqrt(count / reports / (segments.length - 1))),
      ),
    );
  }

  criticalValue(level: number, contrasts: number): number {
    return hotellingCriticalValue(level, contrasts, this.segments.length);
  }

  snapshot(): Segment[] {
    return this.segments;
  }
}
