import type { JSX } from "preact";
import { useEffect, useLayoutEffect, useRef, useState } from "preact/hooks";
import uPlot from "uplot";
import type { TrackPoint } from "../../messages.js";
import { counted, formatMoment, type Notation } from "../words.js";
import { type Band, horizontalSpan, positionsOf } from "./band.js";
import { chartFont, paintBand, paintMarks, themeColour } from "./band-paint.js";
import type { Mark } from "./marks.js";
import { verticalSpan } from "./scale.js";
import { useWidth } from "./use-width.js";

interface Props extends Band {
  readonly label: string;
  readonly marks: readonly Mark[];
  readonly notation: Notation;
  readonly height: number;
}

const COMPACT = new Intl.NumberFormat("en-US", { notation: "compact", maximumSignificantDigits: 4 });

/** An estimate with its live band. */
export function BandChart(props: Props): JSX.Element {
  const { label, over, track, notation, height } = props;
  const holder = useRef<HTMLDivElement>(null);
  const plot = useRef<uPlot | undefined>(undefined);
  const latest = useRef(props);
  latest.current = props;
  const width = useWidth(holder);
  const [pointed, setPointed] = useState<number | null>(null);

  useLayoutEffect(() => {
    if (width === 0 || !holder.current) return undefined;
    const options = { width, height, ...optionsOf(() => latest.current, setPointed) };
    const chart = new uPlot(options, dataOf(latest.current), holder.current);
    plot.current = chart;
    return () => chart.destroy();
  }, [width, height, over]);
  useLayoutEffect(() => plot.current?.setData(dataOf(props)), [track]);
  useEffect(() => {
    const scheme = matchMedia("(prefers-color-scheme: dark)");
    const redraw = (): void => plot.current?.redraw();
    scheme.addEventListener("change", redraw);
    return () => scheme.removeEventListener("change", redraw);
  }, []);

  const point = pointed === null ? undefined : track[pointed];
  return (
    <figure class="chart">
      <div ref={holder} role="img" aria-label={label} data-points={track.length} style={{ height: `${height}px` }} />
      {point && <figcaption class="readout">{describe(point, notation)}</figcaption>}
    </figure>
  );
}

function describe([time, reports, value, low, high]: TrackPoint, notation: Notation): string {
  const estimate = notation.value({ name: "", value, interval: [low, high], live: [low, high] });
  return `${estimate} (${notation.interval([low, high])}) · ${counted(reports, "report")} · ${formatMoment(time)}`;
}

function dataOf(props: Props): uPlot.AlignedData {
  return [positionsOf(props), props.track.map(([, , value]) => value)];
}

function timeLabels(_: uPlot, times: number[], __: number, ___: number, stepMs: number): string[] {
  const day = 86_400_000;
  const format: Intl.DateTimeFormatOptions = {
    ...(stepMs < day && { hour: "2-digit", minute: "2-digit" }),
    ...(stepMs < 60_000 && { second: "2-digit" }),
    ...(stepMs < 1000 && { fractionalSecondDigits: 1 }),
    ...(stepMs < day && stepMs * times.length > day && { weekday: "short" }),
    ...(stepMs >= day && { day: "numeric", month: "short" }),
  };
  return times.map((time) => new Date(time).toLocaleString("en-GB", format));
}

function optionsOf(
  current: () => Props,
  onPoint: (index: number | null) => void,
): Omit<uPlot.Options, "width" | "height"> {
  const { over, ends } = current();
  const accent = (): string => themeColour("accent");
  const axis: uPlot.Axis = {
    stroke: () => themeColour("muted"),
    font: chartFont(12),
    grid: { stroke: () => themeColour("grid"), width: 1 },
    ticks: { show: false },
  };
  return {
    ms: 1,
    padding: [8, 26, 0, 0],
    legend: { show: false },
    cursor: { y: false, drag: { x: false, y: false } },
    scales: {
      x: { time: over === "time", range: () => horizontalSpan(current()) },
      y: { range: () => [...verticalSpan(current().track, current().marks, !ends)] },
    },
    axes: [
      {
        ...axis,
        size: 28,
        space: 84,
        values: over === "time" ? timeLabels : (_, counts) => counts.map((count) => COMPACT.format(count)),
      },
      {
        ...axis,
        space: 32,
        values: (_, values) => values.map((value) => current().notation.number(value)),
        size: (_, labels) => 16 + 7 * Math.max(3, ...(labels ?? []).map(({ length }) => length)),
      },
    ],
    series: [
      {},
      {
        stroke: accent,
        width: 2,
        points: { show: ends !== undefined, size: 6, fill: accent },
      },
    ],
    hooks: {
      drawAxes: [(plot) => paintBand(plot, current())],
      draw: [(plot) => paintMarks(plot, current().marks)],
      setCursor: [({ cursor }) => onPoint(cursor.idx ?? null)],
    },
  };
}
