import type { RoundEntry } from "./log-entry.js";

/** Where a site's rounds come from. A server has none: its estimator plans them. */
export interface Leader {
  /** While it is true, no seat is lent and no report is taken. */
  readonly paused: boolean;
  /** Finds out, if that can be done soon, what a device should be asked now. Never rejects. */
  prepare(): Promise<void>;
  /** The index of the window that the leader is in, if known. */
  readonly window: number | undefined;
  /** Whether there is a round to open. */
  hasRound(): boolean;
  nextRound(time: number, issuedBefore: number): RoundEntry;
}
