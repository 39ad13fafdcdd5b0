import { clamp } from "../../../shared/math/scalars.js";
import type { QuantileSearch } from "../quantile/search.js";

/** The life of one search. A change in the scores ends it, and so does a threshold beyond its range. */
export interface Epoch {
  readonly index: number;
  readonly range: [number, number];
  /** The threshold from before, which stands until this search has a better one. */
  readonly inherited: number | null;
  /** How many changes have been seen before it. */
  readonly changes: number;
}

/** One set of thresholds. It may last several rounds, since a new epoch can only begin with a round. */
export interface Stage {
  readonly epoch: Epoch;
  readonly index: number;
  readonly probes: readonly number[];
  /** The threshold that apps were given when the stage began. */
  readonly published: number | null;
  /** Its standard error in coverage; null until it is good enough for a change to show against it. */
  readonly error: number | null;
  /** Whether it may sit on a tie. */
  readonly tied: boolean;
  /** Whether the search had settled by then, for good or not. */
  readonly hasSettled: boolean;
  readonly size: number;
  /** The search's answers at which the stage ends. */
  readonly until: number;
}

/** A stage's size, as a share of its search's answers. */
const GROWTH = 0.15;
const LARGEST_STAGE = 1_000_000;
/** In answers without noise. */
const SMALLEST_STAGE = 36;
/** In log-odds: the floor by which a search should have settled. */
const OVERDUE_FLOOR = 0.15;
const ERROR_OVER_FLOOR = { settled: 1.3, overdue: 2 };

export function stageOf(epoch: Epoch, previous: Stage | null, search: QuantileSearch, published: number | null): Stage {
  const { answers, target } = search;
  const { settled, condition } = search.assessment();
  const smallest = clamp(SMALLEST_STAGE / target.channel.signal ** 2, 60, 2000);
  const size = Math.ceil(clamp(GROWTH * answers, smallest, LARGEST_STAGE));
  // Steady drift can keep a search from ever settling, so one that should have is watched too.
  const watched = (settled || target.logOddsFloor(answers) <= OVERDUE_FLOOR) && (condition ?? "ties") === "ties";
  const error = watched ? ERROR_OVER_FLOOR[settled ? "settled" : "overdue"] * target.floor(answers) : null;
  const tied = !settled || condition === "ties";
  const index = (previous?.index ?? -1) + 1;
  const hasSettled = (settled && watched) || (previous?.hasSettled ?? false);
  return {
    epoch,
    index,
    probes: search.nextThresholds(),
    published,
    error,
    tied,
    hasSettled,
    size,
    until: answers + size,
  };
}
