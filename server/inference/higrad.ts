import { mean, sum } from "../../shared/math/scalars.js";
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

const BRANCHES = 4;
/** Hotelling's ellipsoid needs clearly more leaves than coefficients: the tree is [4, 4] up to here, then [4, 8]. */
const MOST_FOR_SMALL_TREE = 9;
/** Shorter leaves, as a share of the planned length, have not yet drawn apart from their parents. */
const SHORTEST_LEAF = 0.5;

/**
 * A recursion that splits twice, into a tree ("HiGrad: Uncertainty Quantification for Online Learning and Stochastic
 * Approximation", Su and Zhu). At the horizon all segments are equally long; beyond it the leaves grow on. The segments
 * are the root, then the branches, then the leaves of each branch in turn.
 */
export class HiGrad implements Averaging {
  readonly segments: Segment[];
  readonly allowsForStart: boolean = false;
  readonly #leavesPerBranch: number;
  readonly #length: number;

  constructor(start: readonly number[], horizon: number, snapshot?: Segment[]) {
    this.segments = structuredClone(snapshot) ?? [segmentFrom(start)];
    this.#leavesPerBranch = start.length <= MOST_FOR_SMALL_TREE ? 4 : 8;
    this.#length = Math.ceil(horizon / (1 + BRANCHES + BRANCHES * this.#leavesPerBranch));
  }

  next(): number {
    return shortestSegment(this.segments, this.#firstOfDeepest());
  }

  record(segment: Segment): void {
    extendSegment(segment);
    const first = this.#firstOfDeepest();
    if (first > BRANCHES || this.segments[this.next()].count < this.#length) return;
    const children = first === 0 ? BRANCHES : this.#leavesPerBranch;
    for (const { iterate, position } of this.segments.slice(first)) {
      this.segments.push(...Array.from({ length: children }, () => segmentFrom(iterate, position)));
    }
  }

  /** With each level weighed by its share of the reports, the mean of the leaves' estimates is that of all iterates. */
  centre(): number[] {
    return pooledMean(this.segments);
  }

  /**
   * s²σ². The leaves' covariance has one eigenvalue for contrasts among siblings and one for those among families,
   * so e′Σ⁺e is two sums of squares; and σ² is one over the number of reports.
   */
  spread(): number[][] | null {
    const branches = this.segments.slice(1, 1 + BRANCHES);
    const leaves = this.segments.slice(1 + BRANCHES);
    if (leaves.length === 0 || leaves.some(({ count }) => count < SHORTEST_LEAF * this.#length)) return null;
    const size = this.#leavesPerBranch;
    const reports = sum(this.segments.map(({ count }) => count));
    const [branchWeight, leafWeight] = [branches, leaves].map(
      (level) => sum(level.map(({ count }) => count)) / reports,
    );
    const amongSiblings = (leafWeight * leaves.length) / reports;
    const amongFamilies = amongSiblings + (size * branchWeight * BRANCHES) / reports;

    // The root is common to all leaves, and drops out of their differences.
    const families = branches.map((branch, family) =>
      leaves
        .slice(family * size, (family + 1) * size)
        .map((leaf) => leaf.mean.map((own, index) => leafWeight * own + branchWeight * branch.mean[index])),
    );
    const scale = 1 / (reports * (leaves.length - 1));
    return scatterOf([
      ...families.flatMap((family) => deviations(family, scale / amongSiblings)),
      ...deviations(families.map(meanOf), (scale * size) / amongFamilies),
    ]);
  }

  criticalValue(level: number, contrasts: number): number {
    return hotellingCriticalValue(level, contrasts, BRANCHES * this.#leavesPerBranch);
  }

  snapshot(): Segment[] {
    return this.segments;
  }

  #firstOfDeepest(): number {
    if (this.segments.length === 1) return 0;
    return this.segments.length === 1 + BRANCHES ? 1 : 1 + BRANCHES;
  }
}

function meanOf(vectors: readonly number[][]): number[] {
  return vectors[0].map((_, index) => mean(vectors.map((vector) => vector[index])));
}

/** From their mean, scaled so that their squares carry this weight. */
function deviations(vectors: readonly number[][], weight: number): number[][] {
  const centre = meanOf(vectors);
  return vectors.map((vector) => vector.map((own, index) => (own - centre[index]) * Math.sqrt(weight)));
}
