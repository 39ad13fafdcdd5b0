// The shape of a band, for the large charts and the small ones alike.
import { clamp } from "../../../../shared/math/scalars.js";
import type { TrackPoint } from "../../messages.js";

export interface Band {
  readonly over: "reports" | "time";
  readonly track: readonly TrackPoint[];
  /** Given for windows: each point is then a box, from its time to its end. */
  readonly ends?: readonly number[];
}

interface Edge {
  readonly x: number;
  readonly low: number | null;
  readonly high: number | null;
}

type Scale = (value: number) => number;

/** The share of a window's width that is left blank on each side. */
const WINDOW_GAP = 0.08;
/** Far outside any chart, yet near enough to be drawn exactly. */
const FAR_PIXELS = 100_000;

/** Whether there is anything to draw. */
export function hasShape(track: readonly TrackPoint[]): boolean {
  return track.length > 1 && track.some((point) => point.slice(2).some((figure) => figure !== null));
}

export function positionsOf({ over, track, ends }: Band): number[] {
  if (over === "reports") return track.map(([, reports]) => reports);
  return track.map(([time], index) => (time + (ends?.[index] ?? time)) / 2);
}

export function horizontalSpan({ over, track, ends }: Band): [number, number] {
  const [time, reports] = track[track.length - 1];
  if (over === "reports") return [0, reports];
  return [track[0][0], Math.max(ends?.at(-1) ?? time, track[0][0] + 1000)];
}

function slicesOf(band: Band): (readonly [from: Edge, to: Edge])[] {
  const { track, ends } = band;
  const edges = positionsOf(band).map((x, index) => ({ x, low: track[index][3], high: track[index][4] }));
  if (!ends) return edges.slice(1).map((edge, index) => [edges[index], edge]);
  return edges.map((edge, index) => {
    const reach = (ends[index] - track[index][0]) * (0.5 - WINDOW_GAP);
    return [
      { ...edge, x: edge.x - reach },
      { ...edge, x: edge.x + reach },
    ];
  });
}

/** SVG paths. A stretch with an open end is kept apart, so that it cannot pass for a bound that is off the chart. */
export function pathsOf(band: Band, x: Scale, y: Scale): { bounded: string; open: string } {
  const paths = { bounded: "", open: "" };
  for (const [from, to] of slicesOf(band)) {
    const [openLow, openHigh] = [from.low === null || to.low === null, from.high === null || to.high === null];
    const corner = (edge: Edge, value: number | null, far: number | false): string =>
      `${x(edge.x)},${far || clamp(y(value as number), -FAR_PIXELS, FAR_PIXELS)}`;
    const top = [from, to].map((edge) => corner(edge, edge.high, openHigh && -FAR_PIXELS));
    const bottom = [to, from].map((edge) => corner(edge, edge.low, openLow && FAR_PIXELS));
    paths[openLow || openHigh ? "open" : "bounded"] += `M${[...top, ...bottom].join("L")}Z`;
  }
  return paths;
}
