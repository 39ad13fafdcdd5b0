import type { TrackPoint } from "../../messages.js";
import type { Mark } from "./marks.js";

export type Span = readonly [low: number, high: number];

/** A band this many times wider than the typical one is left to run off the chart. */
const WIDEST_SHOWN = 3;
/** An alert's threshold this many spans away would flatten the band, so it is only pointed at. */
const FARTHEST_ALERT = 2;

export function known(values: readonly (number | null)[]): number[] {
  return values.filter((value) => value !== null);
}

/** A span that holds all values, with a margin. */
export function spanOf(values: readonly number[], margin: number = 0.08): Span {
  if (values.length === 0) return [0, 1];
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const padding = margin * (high - low) || Math.abs(high) / 10 || 1;
  return [low - padding, high + padding];
}

/**
 * What a chart of a band shows from bottom to top. The first bands of a study may be a hundred times wider than the
 * latest, so they get no say; nor does a window that has barely begun.
 * @param converging Whether the points are one study's progress, as opposed to windows.
 */
export function verticalSpan(track: readonly TrackPoint[], marks: readonly Mark[], converging: boolean): Span {
  const widthAt = ([, , , low, high]: TrackPoint): number => (low === null || high === null ? Infinity : high - low);
  const latest = track.at(-1);
  if (!latest) return [0, 1];
  const usual = (figure: (point: TrackPoint) => number): number =>
    converging ? figure(latest) : track.map(figure).sort((a, b) => a - b)[(track.length - 1) >> 1];
  const leastReports = usual(([, reports]) => reports) / (converging ? 8 : 2);
  const informed = track.filter(([, reports]) => reports >= leastReports);
  const typical = usual(widthAt);
  const values = known([
    ...informed.flatMap((point) => (widthAt(point) <= WIDEST_SHOWN * typical ? point.slice(2) : [])),
    ...(converging ? [] : informed.map(([, , value]) => value)),
    ...marks.flatMap(({ kind, value }) => (kind === "truth" ? value : [])),
  ]);
  const [low, high] = spanOf(values);
  const reach = FARTHEST_ALERT * (high - low);
  const near = marks.map(({ value }) => value).filter((value) => value > low - reach && value < high + reach);
  return spanOf([...values, ...near], 0.15);
}

/** Maps a span onto positions from `from` to `to`. */
export function scaleOf([low, high]: Span, from: number, to: number): (value: number) => number {
  return (value) => from + ((value - low) / (high - low)) * (to - from);
}

/** A few round numbers inside a span. */
export function ticksOf([low, high]: Span, most: number): number[] {
  const power = 10 ** Math.floor(Math.log10((high - low) / most));
  const step = power * ([1, 2, 5].find((factor) => (high - low) / (power * factor) <= most) ?? 10);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, index) => (first + index) * step || 0);
}
