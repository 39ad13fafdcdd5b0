import { type Assessment, assess, type Survey, survey } from "./assessment.js";
import { nextThresholds } from "./design.js";
import { Grid } from "./grid.js";
import { type Row, Tally, type TallySnapshot } from "./tally.js";
import type { Bounds, Target } from "./target.js";

/** The first round is small, and only tells thresholds apart that lie several of the last interval's widths away. */
const START_WIDTHS = 3;

export interface SearchSnapshot {
  readonly tally: TallySnapshot;
  /** Where the quantile probably is. Wrong bounds cost only a few rounds. */
  readonly start: Bounds | null;
}

/** The search for one quantile: from answers at thresholds to the next thresholds, an estimate and its intervals. */
export class QuantileSearch {
  readonly target: Target;
  readonly #level: number;
  readonly #start: Bounds | undefined;
  readonly #tally: Tally;
  #grid: Grid | undefined;
  #gridUnfinished = false;
  /** Both are functions of the tally and the grid, kept until one changes. */
  #survey: Survey | undefined;
  #assessment: Assessment | undefined;

  constructor(target: Target, level: number, snapshot?: SearchSnapshot) {
    this.target = target;
    this.#level = level;
    this.#start = snapshot?.start ?? undefined;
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

  /**
   * Most values are multiples of this step. The answers at thresholds may still overrule it. No snapshot holds it.
   * @param unfinished The values are known to be on a grid, but its step may be a coarser one.
   */
  expectGrid(step: number | undefined, unfinished: boolean): void {
    if (step === this.#grid?.step && unfinished === this.#gridUnfinished) return;
    this.#gridUnfinished = unfinished;
    this.#grid = step === undefined ? undefined : new Grid(step);
    this.#survey = undefined;
    this.#assessment = undefined;
  }

  assessment(): Assessment {
    this.#assessment ??= assess(this.#tally, this.target, this.#surveyed(), this.#level, this.#gridUnfinished);
    return this.#assessment;
  }

  snapshot(): SearchSnapshot {
    return { tally: this.#tally.snapshot(), start: this.#start ?? null };
  }

  /** A search with no answers that first asks around this one's estimate, if it has a good one. */
  successor(): SearchSnapshot {
    const [low, high] = this.assessment().interval;
    const reach = START_WIDTHS * (high - low);
    const start: Bounds | null =
      reach > 0 && Number.isFinite(reach) ? [low - reach, high + reach] : (this.#start ?? null);
    return { tally: new Tally().snapshot(), start };
  }

  #surveyed(): Survey {
    this.#survey ??= survey(this.#tally, this.target, this.#grid);
    return this.#survey;
  }
}
