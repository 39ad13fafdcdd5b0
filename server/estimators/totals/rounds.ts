// Rounds for the kinds that only add reports up. They give the history its points, and the drift test its periods.
import { clamp } from "../../../shared/math/scalars.js";
import type { RoundPlan } from "../estimator.js";

const GROWTH = 0.15;
const SMALLEST_ROUND = 200;
const LARGEST_ROUND = 1_000_000;
/** An answer to an old round is as good as any, so no device need wait for a new one. */
const SPARE_SEATS = 1_000_000;
/** About as many as it takes to reach the largest size. */
const GROWING_ROUNDS = 70;

export function roundAfter<Query>(reports: number, query: Query): RoundPlan<Query> {
  const answers = Math.ceil(clamp(GROWTH * reports, SMALLEST_ROUND, LARGEST_ROUND));
  return { queries: [query], answers, seats: answers + SPARE_SEATS };
}

/** Periods keep growing once rounds have stopped, so a billion reports fill only about a hundred. */
export function periodOf(round: number): number {
  if (round <= GROWING_ROUNDS) return round;
  return GROWING_ROUNDS + Math.floor(Math.log1p(GROWTH * (round - GROWING_ROUNDS)) / Math.log1p(GROWTH));
}
