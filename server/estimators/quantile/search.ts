import { type Assessment, assess, type Survey, survey } from "./assessment.js";
import { nextThresholds } from "./design.js";
import { type Row, Tally, type TallySnapshot } from "./tally.js";
import type { Bounds, Target } from "./target.js";

export interface SearchSnapshot {
  readonly tally: TallySnapshot;
  readonly start: Bounds | null;
}

export interface SearchOptions {
  /** Finite bounds where the quantile probably is, such as an earlier study's. Wrong ones cost only a few rounds. */
  readonly start?: Bounds;
  readonly snapshot?: SearchSnapshot;
}

/** The search for one quantile: from answers at thresholds to the next thresholds, an estimate and its intervals. */
export class QuantileSearch {
  readonly target: Target;
  readonly #level: number;
  readonly #start: Bounds | undefined;
  readonly #tally: Tally;
  /** Both are functions of the tally, kept until it changes. */
  #survey: Survey | undefined;
  #assessment: Assessment | undefined;

  constructor(target: Target, level: number, { start, snapshot }: SearchOptions = {}) {
    this.target = target;
    this.#level = level;
    this.#start = snapshot?.start ?? start;
    this.#tally = new Tally(snapshot?.tally);
  }

  get answers(): number {
    return this.#surveyed().answers;
  }

  /** Always `THRESHOLDS_PER_ROUND` of them, to be asked equally often. */
  nextThresholds(): number[] {
    return nextThresholds(this.#surveyed(), this.target, this.#start);
  }

  /** Rounds count from 0, and must begin before their answers are added. */
  begin(round: number, thresholds: readonly number[]): void {
    this.#tally.begin(round, thresholds);
    this.#assessment = undefined;
  }

  add(round: number, answers: Row): void {
    this.#tally.add(round, answers);
    this.#survey = undefined;
    this.#assessment = undefined;
  }

  assessment(): Assessment {
    this.#assessment ??= assess(this.#tally, this.target, this.#surveyed(), this.#level);
    return this.#assessment;
  }

  snapshot(): SearchSnapshot {
    return { tally: this.#tally.snapshot(), start: this.#start ?? null };
  }

  #surveyed(): Survey {
    this.#survey ??= survey(this.#tally, this.target);
    return this.#survey;
  }
}
