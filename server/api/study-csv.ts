import { stringify } from "csv-stringify/sync";
import type { Findings } from "../../shared/studies/result.js";
import type { StudyExport } from "./study-export.js";

/** The estimates at one moment, or of one window. */
interface Look extends Pick<Findings, "status" | "estimates"> {
  readonly part: "result" | "window" | "history";
  readonly reports: number;
  readonly time?: number;
  readonly start?: number;
  readonly end?: number;
}

const isoTime = (time?: number): string | null => (time === undefined ? null : new Date(time).toISOString());

/** One row for each estimate of the result, of each window and of each point of history. An open end is empty. */
export function csvOf({ spec, result, history }: StudyExport): string {
  const { status, estimates, reports, window, windows = [], level, privacy } = result;
  const looks: Look[] = [
    { part: "result", status, estimates, reports, ...window },
    ...windows.map((each): Look => ({ part: "window", ...each })),
    ...history.map((point): Look => ({ part: "history", ...point })),
  ];
  const rows = looks.flatMap((look) =>
    look.estimates.map(({ name, value, interval, live }) => ({
      study: spec.id,
      name: spec.name,
      part: look.part,
      time: isoTime(look.time),
      window_start: isoTime(look.start),
      window_end: isoTime(look.end),
      reports: look.reports,
      status: look.status,
      estimate: name,
      value,
      interval_low: interval[0],
      interval_high: interval[1],
      live_low: live[0],
      live_high: live[1],
      level,
      epsilon: privacy.epsilon,
      delta: privacy.delta,
      epsilon_per: privacy.per ?? "study",
    })),
  );
  // Some spreadsheets also cut cells at semicolons and tabs, which would let a formula start in mid-name.
  return stringify(rows, { header: true, escape_formulas: true, quoted_match: /[;\t]/ });
}
