import { clamp } from "../../../shared/math/scalars.js";
import type { Inference } from "../../../shared/studies/inference.js";
import type { Averaging, Segment } from "../../inference/averaging.js";
import { DivideAndConquer } from "../../inference/divide-and-conquer.js";
import { HiGrad } from "../../inference/higrad.js";
import { SelfNormalizedAveraging, type SelfNormalizedSnapshot } from "../../inference/self-normalized-averaging.js";
import type { GradientChannel } from "./channel.js";
import { type Diagnosis, diagnose, type Obstacle } from "./recursion-convergence.js";
import { addGradient, addPoint, mergeStretches, type Stretch, stretchAt } from "./recursion-path.js";

export interface RecursionDesign {
  readonly channel: Pick<GradientChannel<unknown>, "width" | "decode">;
  /** Of a recursion's step number `index`, which counts from 1. */
  stepSize(index: number): number;
  /** Every parameter is kept within these bounds, which may be infinite. */
  readonly box: readonly [low: number, high: number];
  /** The intercept comes first. */
  readonly start: readonly number[];
  /** Self-normalized, if left out. */
  readonly inference?: Inference;
  /** For HiGrad: the reports expected. */
  readonly horizon?: number;
  /** How fast the Hessian is expected to change with the intercept, as |H₀₀′|/H₀₀². A little is always assumed. */
  readonly curvature?: number;
}

interface Progress {
  reports: number;
  /** Of the step sizes. */
  steps: number;
  readonly path: Stretch[];
}

export interface RecursionSnapshot {
  readonly progress: Progress;
  readonly averaging: unknown;
}

const LEAST_CURVATURE = 0.25;

function averagingFor({ inference, start, horizon }: RecursionDesign, snapshot: unknown): Averaging {
  if (inference === "divide-and-conquer") return new DivideAndConquer(start, snapshot as Segment[] | undefined);
  if (inference !== "higrad") return new SelfNormalizedAveraging(start, snapshot as SelfNormalizedSnapshot | undefined);
  if (horizon === undefined) throw new TypeError("HiGrad needs a horizon.");
  return new HiGrad(start, horizon, snapshot as Segment[] | undefined);
}

/** Projected stochastic gradient descent with averaged iterates, a step for each report. */
export class AveragedRecursion {
  readonly averaging: Averaging;
  readonly #design: RecursionDesign;
  readonly #progress: Progress;
  readonly #gradient: Float64Array;
  readonly #total: Float64Array;
  readonly #features: Float64Array;

  constructor(design: RecursionDesign, snapshot?: RecursionSnapshot) {
    const { length } = design.start;
    this.#design = design;
    this.averaging = averagingFor(design, snapshot?.averaging);
    this.#progress = structuredClone(snapshot?.progress) ?? { reports: 0, steps: 0, path: [] };
    this.#gradient = new Float64Array(length);
    this.#total = new Float64Array(length);
    this.#features = new Float64Array(2 * length + 1).fill(1);
  }

  get reports(): number {
    return this.#progress.reports;
  }

  /**
   * @param asked The point that the reports are about, which under concurrency is an earlier iterate.
   * @param values The reports, end to end.
   */
  update(segment: Segment, asked: readonly number[], values: readonly number[]): void {
    const { channel, box, start } = this.#design;
    const { iterate } = segment;
    const gradient = this.#gradient;
    const total = this.#total;
    const stretch = stretchAt(this.#progress.path, segment.position, iterate.length);
    for (let index = 0; index < iterate.length; index++) {
      const distance = asked[index] - start[index];
      this.#features[1 + index] = distance;
      this.#features[1 + iterate.length + index] = distance * distance;
      total[index] = 0;
    }
    for (let offset = 0; offset < values.length; offset += channel.width) {
      channel.decode(values, offset, gradient);
      const step = this.#design.stepSize(segment.position + 1);
      for (let index = 0; index < iterate.length; index++) {
        const free = iterate[index] - step * gradient[index];
        iterate[index] = clamp(free, box[0], box[1]);
        if (iterate[index] !== free) stretch.projections++;
        total[index] += gradient[index];
      }
      this.averaging.record(segment);
      addGradient(stretch, gradient);
      stretch.steps += step;
      this.#progress.steps += step;
      this.#progress.reports++;
    }
    addPoint(stretch, this.#features, total, values.length / channel.width);
  }

  /** Null once the intervals can be trusted. */
  obstacle(): Obstacle | null {
    const diagnosis = this.diagnosis();
    return typeof diagnosis === "string" ? diagnosis : null;
  }

  diagnosis(): Diagnosis {
    const { averaging } = this;
    const { reports, steps, path } = this.#progress;
    const { start, curvature = 0 } = this.#design;
    if (!averaging.spread()) return "early";
    return diagnose({
      recent: mergeStretches(path),
      position: Math.max(...averaging.segments.map(({ position }) => position)),
      reports,
      meanStep: steps / reports,
      travelled: averaging.allowsForStart ? null : averaging.centre().map((own, index) => own - start[index]),
      curvature: Math.max(curvature, LEAST_CURVATURE),
    });
  }

  snapshot(): RecursionSnapshot {
    return { progress: this.#progress, averaging: this.averaging.snapshot() };
  }
}
