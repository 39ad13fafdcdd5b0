import { normalCriticalValue } from "../../../../shared/math/distributions.js";
import { clamp } from "../../../../shared/math/scalars.js";
import { QuantileSearch, type SearchSnapshot } from "../../quantile/search.js";
import type { Row } from "../../quantile/tally.js";
import type { Target } from "../../quantile/target.js";
import type { OwnEstimate, Site } from "./roster.js";

interface Progress {
  reports: number;
  /** The search's own round, which may last many of the study's. −1 before the first. */
  step: number;
  thresholds: readonly number[];
  /** `reports` when the step began, and when the study's round did. */
  atStep: number;
  atRound: number;
  /** The largest share of a round that this site has taken, fading with each round. */
  share: number;
}

export interface SiteSearchSnapshot {
  readonly progress: Progress;
  readonly search: SearchSnapshot;
}

/** A step's size: a share of the site's reports, and at least so many answers without noise. */
const STEP = { growth: 0.15, smallest: 36 };
/** A step that is this full ends, since one more round might double it. */
const NEARLY_FULL = 0.75;
const SHARE_MEMORY = 0.9;

const UNSTARTED: Progress = { reports: 0, step: -1, thresholds: [], atStep: 0, atRound: 0, share: 0 };

/** One site's search. It moves on only when this site has enough new answers. */
export class SiteSearch implements Site<SiteSearchSnapshot> {
  readonly target: Target;
  readonly #criticalValue: number;
  readonly #search: QuantileSearch;
  readonly #progress: Progress;

  constructor(target: Target, level: number, snapshot?: SiteSearchSnapshot) {
    this.target = target;
    this.#criticalValue = normalCriticalValue(level);
    this.#search = new QuantileSearch(target, level, snapshot?.search);
    this.#progress = { ...(snapshot?.progress ?? UNSTARTED) };
  }

  get reports(): number {
    return this.#progress.reports;
  }

  get reportsThisRound(): number {
    return this.#progress.reports - this.#progress.atRound;
  }

  get stepSize(): number {
    const smallest = clamp(STEP.smallest / this.target.channel.signal ** 2, 60, 2000);
    return Math.max(smallest, STEP.growth * this.reports);
  }

  /** The share of the next round that this site may well take. */
  likelyShare(reportsOfRound: number): number {
    return Math.max(SHARE_MEMORY * this.#progress.share, this.reportsThisRound / Math.max(1, reportsOfRound));
  }

  /** What to ask in the next round: the same again, at no cost, unless the step is full. */
  next(): Pick<Progress, "step" | "thresholds"> {
    const { step, thresholds, reports, atStep } = this.#progress;
    if (step >= 0 && reports - atStep < NEARLY_FULL * this.stepSize) return { step, thresholds };
    return { step: step + 1, thresholds: this.#search.nextThresholds() };
  }

  beginRound(reportsOfLastRound: number): void {
    this.#progress.share = this.likelyShare(reportsOfLastRound);
    this.#progress.atRound = this.reports;
  }

  /** Does nothing if the step has begun already. */
  beginStep(step: number, thresholdsOf: () => readonly number[]): void {
    if (step <= this.#progress.step) return;
    const thresholds = thresholdsOf();
    Object.assign(this.#progress, { step, thresholds, atStep: this.reports });
    this.#search.begin(step, thresholds);
  }

  add(step: number, row: Row): void {
    this.#search.add(step, row);
    this.#progress.reports += row.answers;
  }

  /** The interval allows for rough data, which makes it a poor measure of the error: the fitted slope is a better one. */
  estimate(): OwnEstimate {
    const assessment = this.#search.assessment();
    const { settled, condition, interval, density } = assessment;
    if (!settled || condition) return assessment;
    const cautiousVariance = ((interval[1] - interval[0]) / (2 * this.#criticalValue)) ** 2;
    const fitted = density ? (this.target.floor(this.reports) / density) ** 2 : cautiousVariance;
    return { ...assessment, variance: Math.min(fitted, cautiousVariance), cautiousVariance };
  }

  snapshot(): SiteSearchSnapshot {
    return { progress: this.#progress, search: this.#search.snapshot() };
  }

  successor(): SiteSearchSnapshot {
    return { progress: UNSTARTED, search: this.#search.successor() };
  }
}
