// What uPlot does not draw by itself: a band that may have open ends, and labelled levels.
import type uPlot from "uplot";
import { clamp } from "../../../../shared/math/scalars.js";
import type { Mark } from "./marks.js";

export interface BandEdge {
  readonly x: number;
  readonly low: number | null;
  readonly high: number | null;
}

/** A stretch of the band. */
export type Slice = readonly [from: BandEdge, to: BandEdge];

export function themeColour(name: string): string {
  return getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);
}

export function chartFont(pixels: number): string {
  return `${pixels}px ${getComputedStyle(document.body).fontFamily}`;
}

function withinPlot({ ctx, bbox }: uPlot, paint: () => void): void {
  ctx.save();
  ctx.beginPath();
  ctx.rect(bbox.left, bbox.top, bbox.width, bbox.height);
  ctx.clip();
  paint();
  ctx.restore();
}

/** A stretch with an open end is hatched out to the edge, so that it cannot pass for a bound that is off the chart. */
export function paintBand(plot: uPlot, slices: readonly Slice[]): void {
  const { ctx, bbox } = plot;
  const [top, bottom] = [bbox.top, bbox.top + bbox.height];
  const [bounded, open] = [new Path2D(), new Path2D()];
  const y = (value: number): number => clamp(plot.valToPos(value, "y", true), -1e5, 1e5);
  for (const slice of slices) {
    const [openLow, openHigh] = [slice.some(({ low }) => low === null), slice.some(({ high }) => high === null)];
    const path = openLow || openHigh ? open : bounded;
    const [left, right] = slice.map(({ x }) => plot.valToPos(x, "x", true));
    const [highLeft, highRight] = slice.map(({ high }) => (openHigh ? top : y(high as number)));
    const [lowLeft, lowRight] = slice.map(({ low }) => (openLow ? bottom : y(low as number)));
    path.moveTo(left, highLeft);
    path.lineTo(right, highRight);
    path.lineTo(right, lowRight);
    path.lineTo(left, lowLeft);
    path.closePath();
  }
  withinPlot(plot, () => {
    ctx.fillStyle = ctx.strokeStyle = themeColour("band");
    ctx.fill(bounded);
    ctx.clip(open);
    ctx.beginPath();
    ctx.lineWidth = 2 * devicePixelRatio;
    for (let x = bbox.left - bbox.height; x < bbox.left + bbox.width; x += 9 * devicePixelRatio) {
      ctx.moveTo(x, bottom);
      ctx.lineTo(x + bbox.height, top);
    }
    ctx.stroke();
  });
}

export function paintMarks(plot: uPlot, marks: readonly Mark[]): void {
  const { ctx, bbox } = plot;
  const pixel = devicePixelRatio;
  withinPlot(plot, () => {
    ctx.font = chartFont(12 * pixel);
    ctx.textAlign = "right";
    ctx.textBaseline = "bottom";
    // Labels stand side by side, since two levels may be close.
    let right = bbox.left + bbox.width - 4 * pixel;
    for (const { kind, value, label } of marks) {
      const y = plot.valToPos(value, "y", true);
      const arrow = (y < bbox.top && "↑ ") || (y > bbox.top + bbox.height && "↓ ") || "";
      ctx.fillStyle = ctx.strokeStyle = themeColour(kind);
      ctx.lineWidth = 1.5 * pixel;
      ctx.setLineDash((kind === "truth" ? [6, 4] : [2, 3]).map((length) => length * pixel));
      ctx.beginPath();
      ctx.moveTo(bbox.left, y);
      ctx.lineTo(bbox.left + bbox.width, y);
      ctx.stroke();

      const baseline = clamp(y - 5 * pixel, bbox.top + 17 * pixel, bbox.top + bbox.height - 4 * pixel);
      const { width } = ctx.measureText(arrow + label);
      ctx.fillStyle = themeColour("surface");
      ctx.beginPath();
      ctx.roundRect(right - width - 8 * pixel, baseline - 15 * pixel, width + 8 * pixel, 17 * pixel, 4 * pixel);
      ctx.fill();
      ctx.fillStyle = themeColour(kind);
      ctx.fillText(arrow + label, right - 4 * pixel, baseline);
      right -= width + 14 * pixel;
    }
  });
}
