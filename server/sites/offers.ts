import { questionFor, type SiteThresholdQuery } from "../../shared/studies/site-query.js";
import type { StudyPipeline } from "../pipeline/study-pipeline.js";
import { MAX_ALLOWANCE, type Offer } from "./messages.js";

/** A site that has been heard from within this time shares the round. */
const ACTIVE_MS = 2000;

/** Shares a study's open round among the sites that are busy, so that no fast one spends its devices on an early round. */
export class Offers {
  readonly #pipeline: StudyPipeline;
  /** Oldest first. */
  readonly #heardAt: Map<string, number> = new Map();

  constructor(pipeline: StudyPipeline) {
    this.#pipeline = pipeline;
  }

  async offerTo(site: string, log: string): Promise<Offer | undefined> {
    const { state } = this.#pipeline.study;
    if (state.needsRound || state.needsWindow(Date.now())) await this.#pipeline.settled();
    if (!(state.closed || state.window.sums))
      await this.#pipeline.record({ type: "followed", window: state.window.index });
    const { window, openRound } = state;
    if (state.closed || !(window.sums && openRound)) return undefined;
    const { index, queries, shares, answers } = openRound.round;
    const missing = Math.max(1, answers - openRound.answered);
    // A site that keeps coming back doubles its part, so that a large one among many small needs few trips.
    const earned = window.sums.answersFrom({ round: index, log, site });
    const share = Math.max(Math.ceil(answers / this.#countActive(site)), earned);
    return {
      status: "open",
      window: window.index,
      round: index,
      queries: (queries as readonly SiteThresholdQuery[]).map((query) => ({
        type: "threshold",
        value: query.value,
        tau: query.tau,
        ...questionFor(query, site),
      })),
      shares: shares && [...shares],
      allowance: Math.min(missing, share, MAX_ALLOWANCE),
      reserve: Math.min(answers, MAX_ALLOWANCE),
    };
  }

  #countActive(site: string): number {
    const now = performance.now();
    this.#heardAt.delete(site);
    this.#heardAt.set(site, now);
    for (const [name, time] of this.#heardAt) {
      if (now - time <= ACTIVE_MS) break;
      this.#heardAt.delete(name);
    }
    return this.#heardAt.size;
  }
}
