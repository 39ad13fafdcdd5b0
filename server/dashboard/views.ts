import type { Estimate, StudyResult, WindowResult } from "../../shared/studies/result.js";
import type { ActivityReport } from "../pipeline/activity.js";
import type { DurableStudy } from "../pipeline/durable-study.js";
import type { StudySummary, StudyView, TrackPoint, WindowTrack } from "./messages.js";

/** A study at one moment. */
export interface Reading {
  readonly study: DurableStudy;
  readonly result: StudyResult;
  readonly activity: ActivityReport;
}

const SUMMARY_POINTS = 48;
const SUMMARY_WINDOWS = 24;
const SUMMARY_BARS = 5;

export function summaryOf(reading: Reading): StudySummary {
  const { study, kind, status, closed, reports, level, privacy, alerts, warnings, estimates } = reading.result;
  const followed = headlineOf(reading.result);
  const bars = kind === "frequency";
  const recent = windowTrackOf(reading.result.windows ?? [], followed, SUMMARY_WINDOWS);
  return {
    ...{ study, kind, status, closed, reports, level, privacy, alerts },
    name: reading.study.header.spec.name ?? study,
    warnings: warnings.length,
    reportsPerSecond: reading.activity.reportsPerSecond,
    leading: bars ? largestFirst(estimates).slice(0, SUMMARY_BARS) : [estimates[followed]],
    truth: truthOf(reading.study, estimates[followed]),
    ...(recent.track.length > 1 ? recent : { track: bars ? [] : thinned(trackOf(reading, followed)) }),
  };
}

export function studyViewOf(reading: Reading, estimate: string | undefined): StudyView {
  const { windows = [], ...result } = reading.result;
  const chosen = result.estimates.findIndex(({ name }) => name === estimate);
  const followed = chosen < 0 ? headlineOf(result) : chosen;
  return {
    type: "study",
    spec: reading.study.header.spec,
    result,
    activity: reading.activity,
    truth: result.estimates.map((each) => truthOf(reading.study, each)),
    followed,
    track: trackOf(reading, followed),
    windows: windowTrackOf(windows, followed),
  };
}

/** What an alert watches, or else a regression's first slope, or else the first estimate. */
function headlineOf({ estimates, alerts = [], regions }: StudyResult): number {
  const alert = alerts.find(({ firing }) => firing) ?? alerts[0];
  const watched = estimates.findIndex(({ name }) => name === alert?.estimate);
  if (watched >= 0) return watched;
  return regions && estimates.length > 1 ? 1 : 0;
}

function largestFirst(estimates: readonly Estimate[]): Estimate[] {
  return estimates.toSorted((a, b) => (b.value ?? 0) - (a.value ?? 0));
}

function truthOf({ truth = {} }: DurableStudy, { name }: Estimate): number | null {
  return Object.hasOwn(truth, name) ? truth[name] : null;
}

function pointOf(time: number, reports: number, { value, live }: Estimate): TrackPoint {
  return [time, reports, value, live[0], live[1]];
}

/** The stored history, and then the result, if that is newer. */
function trackOf({ study, result }: Reading, followed: number): TrackPoint[] {
  const track = study.history.map(({ time, reports, estimates }) => pointOf(time, reports, estimates[followed]));
  const reports = result.window?.reports ?? result.reports;
  if (reports <= (study.history.at(-1)?.reports ?? 0)) return track;
  const time = Math.min(Date.now(), result.window?.end ?? Number.POSITIVE_INFINITY);
  return [...track, pointOf(time, reports, result.estimates[followed])];
}

function windowTrackOf(windows: readonly WindowResult[], followed: number, most: number = Infinity): WindowTrack {
  const answered = windows.filter(({ reports }) => reports > 0).slice(-most);
  return {
    track: answered.map(({ start, reports, estimates }) => pointOf(start, reports, estimates[followed])),
    ends: answered.map(({ end }) => end),
  };
}

function thinned(track: readonly TrackPoint[]): TrackPoint[] {
  const stride = Math.ceil(track.length / SUMMARY_POINTS);
  return track.filter((_, index) => (track.length - 1 - index) % stride === 0);
}
