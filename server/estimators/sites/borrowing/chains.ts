import { mean, sum } from "../../../../shared/math/scalars.js";
import { addToBins, type BinnedTally, binnedBounds, emptyBins } from "../../quantile/binned-bounds.js";
import { type Bounds, hull, overlap, type Target, UNBOUNDED } from "../../quantile/target.js";
import { studentCriticalValue } from "./bounded.js";
import { addToTrail, emptyTrail, hasArrived, type Trail } from "./guard.js";
import type { OwnEstimate, Site } from "./roster.js";
import { isSummary, type Summary } from "./weights.js";

interface Chain {
  length: number;
  iterate: number;
  /** Of the iterates, each taken after its update. */
  total: number;
}

export interface ChainsSnapshot {
  readonly chains: Chain[];
  readonly trail: Trail;
  readonly bins: BinnedTally;
}

const DECAY = 0.6;
/** Where `live` is looked for. The chains start at 0 and cannot travel much farther. */
const BOX: Bounds = [-10, 10];

/**
 * One site's independent chains, from "Privacy-Aware Data Integration for Enhanced Quantile Inference
 * under Heterogeneity" (anonymous). Their spread gives the variance of their mean.
 */
export class Chains implements Site<ChainsSnapshot> {
  readonly target: Target;
  readonly #level: number;
  readonly #decay: number;
  readonly #span: Bounds;
  readonly #state: ChainsSnapshot;

  constructor(target: Target, count: number, level: number, snapshot?: ChainsSnapshot, decay: number = DECAY) {
    this.target = target;
    this.#level = level;
    this.#decay = decay;
    this.#span = overlap(BOX, target.askable);
    this.#state = structuredClone(snapshot) ?? {
      chains: Array.from({ length: count }, () => ({ length: 0, iterate: 0, total: 0 })),
      trail: emptyTrail(),
      bins: emptyBins(),
    };
  }

  get reports(): number {
    return this.#state.trail.now.answers;
  }

  /** The next step of the shortest chain. */
  get largestStep(): number {
    return (1 + Math.min(...this.#state.chains.map(({ length }) => length))) ** -this.#decay;
  }

  iterateOf(chain: number): number {
    return this.#state.chains[chain].iterate;
  }

  /** @param threshold The one that was asked, which under concurrency is an earlier iterate. */
  update(index: number, threshold: number, yes: number): void {
    const { chains, trail, bins } = this.#state;
    const chain = chains[index];
    const step = Math.exp(-this.#decay * Math.log(++chain.length));
    const excess = yes - this.target.yesRate;
    chain.iterate -= step * excess;
    chain.total += chain.iterate;
    addToTrail(trail, excess, (chain.iterate - chains[(index + 1) % chains.length].iterate) ** 2 / step);
    addToBins(bins, this.#span, threshold, yes);
  }

  /** As published, with no guard. The variance is NaN until two chains have an answer. */
  summary(): Summary {
    const averages = this.#state.chains.filter(({ length }) => length > 0).map(({ total, length }) => total / length);
    const value = mean(averages);
    const squares = sum(averages.map((average) => (average - value) ** 2));
    return { value, variance: squares / (averages.length * (averages.length - 1)) };
  }

  estimate(): OwnEstimate {
    const { chains, trail, bins } = this.#state;
    if (this.reports === 0) return { value: null, interval: UNBOUNDED, live: UNBOUNDED, settled: false };
    const summary = this.summary();
    const { value, variance } = summary;
    const exact = binnedBounds(bins, this.#span, this.target.yesRate, 1 - this.#level);
    if (exact[0] > exact[1]) return { value, interval: UNBOUNDED, live: UNBOUNDED, settled: false, condition: "drift" };
    const withheld = { value, interval: UNBOUNDED, live: exact, settled: false };
    if (!isSummary(summary) || !hasArrived(trail, this.target, this.largestStep)) return withheld;

    const degrees = chains.length - 1;
    const reach = studentCriticalValue(this.#level, degrees) * Math.sqrt(variance);
    const interval: Bounds = [value - reach, value + reach];
    // An interval that reaches an end of the range may be the clamping's doing.
    if (interval[0] <= this.target.askable[0] || interval[1] >= this.target.askable[1]) return withheld;
    return { value, interval, live: hull(exact, interval), settled: true, variance, degrees };
  }

  snapshot(): ChainsSnapshot {
    return this.#state;
  }
}
