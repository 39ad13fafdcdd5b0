import type { Estimate, Status } from "../../shared/studies/result.js";
import type { StudyState } from "./study-state.js";

export interface HistoryPoint {
  /** Milliseconds since 1970. */
  readonly time: number;
  readonly reports: number;
  readonly status: Status;
  readonly estimates: readonly Estimate[];
}

const MAX_POINTS = 400;
const MIN_GROWTH = 1.02;

/**
 * Adds the current window's findings to its history, unless they are too near the last point to show. A full history is
 * halved.
 */
export function withPoint(history: readonly HistoryPoint[], state: StudyState, time: number): readonly HistoryPoint[] {
  const { reports } = state.window;
  const lastReports = history.at(-1)?.reports ?? 0;
  if (reports <= (state.closed ? lastReports : lastReports * MIN_GROWTH)) return history;
  const { status, estimates } = state.window.findings();
  const kept = history.length < MAX_POINTS ? history : history.filter((_, index) => index % 2 === 0);
  return [...kept, { time, reports, status, estimates }];
}
