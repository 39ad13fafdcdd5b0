import { clamp } from "../../../shared/math/scalars.js";
import { SelfNormalizer, type SelfNormalizerSnapshot } from "../../inference/self-normalization.js";
import type { Assessment } from "./assessment.js";
import { addToBins, type BinnedTally, binnedBounds, emptyBins } from "./binned-bounds.js";
import { extendPath, hasConverged, type Stretch } from "./convergence.js";
import { type Bounds, hull, overlap, type Target, UNBOUNDED } from "./target.js";

interface RecursionState {
  count: number;
  iterate: number;
  readonly bins: BinnedTally;
  readonly path: Stretch[];
  /** The checks cost far more than a step, so they run at set counts and their verdicts are kept. */
  nextCheck: number;
  converged: boolean;
  low: number | null;
  high: number | null;
}

export interface RecursionSnapshot {
  readonly state: RecursionState;
  readonly average: SelfNormalizerSnapshot;
}

/** The published constants, which suit values of scale 1. */
const BOX: Bounds = [-10, 10];
const STEP = { scale: 10, decay: 0.65, delay: 300 };
const CHECK_GROWTH = 1.03;
const FIRST_CHECK = 100;

/** The recursion of "Locally Private Online Quantile Regression: Estimation and Inference" (Liu and Hu), with no covariates. */
export class Recursion {
  readonly target: Target;
  readonly #errorRate: number;
  readonly #span: Bounds;
  readonly #state: RecursionState;
  readonly #average: SelfNormalizer;

  constructor(target: Target, level: number, snapshot?: RecursionSnapshot) {
    this.target = target;
    this.#errorRate = 1 - level;
    this.#span = overlap(BOX, target.askable);
    this.#state = snapshot
      ? structuredClone(snapshot.state)
      : {
          count: 0,
          iterate: 0,
          bins: emptyBins(),
          path: [],
          nextCheck: FIRST_CHECK,
          converged: false,
          low: null,
          high: null,
        };
    this.#average = new SelfNormalizer(1, snapshot?.average);
  }

  get count(): number {
    return this.#state.count;
  }

  get iterate(): number {
    return this.#state.iterate;
  }

  get nextStep(): number {
    return (STEP.scale * this.target.channel.signal) / ((this.#state.count + 1) ** STEP.decay + STEP.delay);
  }

  /** @param threshold The one that was asked, which under concurrency is an earlier iterate. */
  update(threshold: number, yes: number): void {
    const state = this.#state;
    const step = this.nextStep;
    state.count++;
    state.iterate = clamp(state.iterate - step * (this.target.channel.decode(yes) - this.target.tau), BOX[0], BOX[1]);
    this.#average.add([state.iterate]);
    extendPath(state.path, state.iterate, step, state.count);
    addToBins(state.bins, this.#span, threshold, yes);
    if (state.count >= state.nextCheck) this.#check();
  }

  assessment(criticalValue: number): Assessment {
    const { count, converged } = this.#state;
    const value = count === 0 ? null : this.#average.mean[0];
    const exact = this.#exact();
    if (exact[0] > exact[1]) return { value, interval: UNBOUNDED, live: UNBOUNDED, settled: false, condition: "drift" };
    const interval = this.#average.interval([1], criticalValue);
    const [low, high] = overlap(exact, this.#span);
    // An interval that reaches a wall of the box or of the range may be the wall's doing.
    const clearOfWalls = this.#span[0] < interval[0] && interval[1] < this.#span[1];
    const settled = converged && clearOfWalls && value !== null && low <= value && value <= high;
    if (!settled) return { value, interval: UNBOUNDED, live: exact, settled };
    return { value, interval, live: hull(exact, interval), settled };
  }

  snapshot(): RecursionSnapshot {
    return { state: this.#state, average: this.#average.snapshot() };
  }

  #exact(): Bounds {
    return [this.#state.low ?? UNBOUNDED[0], this.#state.high ?? UNBOUNDED[1]];
  }

  #check(): void {
    const state = this.#state;
    state.nextCheck = Math.ceil(CHECK_GROWTH * state.count) + FIRST_CHECK;
    state.converged = hasConverged(state.path, this.target, state.count);
    const latest = binnedBounds(state.bins, this.#span, this.target.yesRate, this.#errorRate);
    [state.low, state.high] = overlap(this.#exact(), latest).map((end) => (Number.isFinite(end) ? end : null));
  }
}
