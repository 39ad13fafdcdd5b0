import { criticalValueOf, type Milestone } from "./schedule.js";

export interface RoundAverageSnapshot {
  rounds: number;
  mean: number;
  mass: number;
  /** Of the running means, each with its weight in V. Centred, since the paper's sums cancel around a large mean. */
  pathWeight: number;
  pathMean: number;
  pathSquares: number;
  readonly milestones: Milestone[];
}

const MILESTONE_SPACING = 1.02;

/** The plain mean of the rounds' iterates, with the paper's self-normalizer for rounds of unequal size. */
export class RoundAverage {
  readonly #state: RoundAverageSnapshot;

  constructor(snapshot?: RoundAverageSnapshot) {
    const empty = { rounds: 0, mean: 0, mass: 0, pathWeight: 0, pathMean: 0, pathSquares: 0, milestones: [] };
    this.#state = structuredClone(snapshot) ?? empty;
  }

  get rounds(): number {
    return this.#state.rounds;
  }

  get mean(): number {
    return this.#state.mean;
  }

  /** The paper's V. */
  get normalizer(): number {
    const { rounds, mean, mass, pathWeight, pathMean, pathSquares } = this.#state;
    return (pathSquares + pathWeight * (pathMean - mean) ** 2) / (rounds ** 2 * mass);
  }

  /** @param answers For each site: the paper's E. */
  add(iterate: number, answers: number): void {
    const state = this.#state;
    state.rounds++;
    state.mean += (iterate - state.mean) / state.rounds;
    state.mass += 1 / answers;
    const weight = state.rounds ** 2 / answers;
    const deviation = state.mean - state.pathMean;
    state.pathWeight += weight;
    state.pathMean += (deviation * weight) / state.pathWeight;
    state.pathSquares += weight * deviation * (state.mean - state.pathMean);
    const { rounds, mass, milestones } = state;
    if (rounds >= MILESTONE_SPACING * (milestones.at(-1)?.rounds ?? 0)) milestones.push({ rounds, mass });
  }

  criticalValue(level: number): number {
    const { rounds, mass, milestones } = this.#state;
    return criticalValueOf([...milestones, { rounds, mass }], level);
  }

  halfWidth(level: number): number {
    return this.criticalValue(level) * Math.sqrt(this.normalizer);
  }

  snapshot(): RoundAverageSnapshot {
    return this.#state;
  }
}
