// What passes between the server and the dashboard's app. Every view is complete, so a viewer can miss any of them.
import type { StudySpec } from "../../shared/studies/registry.js";
import type { Estimate, StudyResult } from "../../shared/studies/result.js";
import type { ActivityReport } from "../pipeline/activity.js";

export const FEED_NAMESPACE: string = "/dashboard";
/** The message of the connection error for a wrong token. */
export const UNAUTHORIZED: string = "unauthorized";
/** A view is sent again this often even if nothing has changed, so that a viewer can tell silence from a fault. */
export const HEARTBEAT_MS: number = 3000;

/** What a viewer sends as "watch": the list, or a study with the history of one of its estimates. */
export interface Topic {
  readonly study?: string;
  readonly estimate?: string;
}

/** An estimate with its live interval. Tuples, since there are hundreds in each view. */
export type TrackPoint = readonly [
  time: number,
  reports: number,
  value: number | null,
  low: number | null,
  high: number | null,
];

/** The windows that have reports. A point's time is its window's start. */
export interface WindowTrack {
  readonly track: readonly TrackPoint[];
  readonly ends: readonly number[];
}

export interface StudySummary
  extends Pick<StudyResult, "study" | "kind" | "status" | "closed" | "reports" | "level" | "privacy" | "alerts"> {
  readonly name: string;
  readonly warnings: number;
  readonly reportsPerSecond: number;
  /** The estimate that `track` follows; for frequencies, the few largest. */
  readonly leading: readonly Estimate[];
  readonly truth: number | null;
  readonly track: readonly TrackPoint[];
  /** Set where the track's points are windows. */
  readonly ends?: readonly number[];
}

export interface ListView {
  readonly type: "list";
  readonly studies: readonly StudySummary[];
}

export interface StudyView {
  readonly type: "study";
  readonly spec: StudySpec;
  readonly result: Omit<StudyResult, "windows">;
  readonly activity: ActivityReport;
  /** The exact answer for each of the result's estimates, where a simulation has told it. */
  readonly truth: readonly (number | null)[];
  /** The index of the estimate that `track` and `windows` follow. */
  readonly followed: number;
  readonly track: readonly TrackPoint[];
  readonly windows: WindowTrack;
}

export interface MissingView {
  readonly type: "missing";
  readonly study: string;
}

/** What the server sends as "view". */
export type View = ListView | StudyView | MissingView;
