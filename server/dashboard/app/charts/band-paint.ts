// What uPlot does not draw by itself: a band that may have open ends, and labelled levels.
import type uPlot from "uplot";
import { clamp } from "../../../../shared/math/scalars.js";
import { type Band, pathsOf } from "./band.js";
import type { Mark } from "./marks.js";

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

/** Solid where it has both ends, and hatched where one is open. */
export function paintBand(plot: uPlot, band: Band): void {
  const { ctx, bbox } = plot;
  const [top, bottom] = [bbox.top, bbox.top + bbox.height];
  const along = (axis: string) => (value: number) => plot.valToPos(value, axis, true);
  const { bounded, open } = pathsOf(band, along("x"), along("y"));
  withinPlot(plot, () => {
    ctx.fillStyle = ctx.strokeStyle = themeColour("band");
    ctx.fill(new Path2D(bounded));
    ctx.clip(new Path2D(open));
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
    ctx.textAlign = "left";
    ctx.textBaseline = "bottom";
    // Labels stand side by side, since two levels may be close, and clear of the latest figures.
    let left = bbox.left + 4 * pixel;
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
      ctx.roundRect(left, baseline - 15 * pixel, width + 8 * pixel, 17 * pixel, 4 * pixel);
      ctx.fill();
      ctx.fillStyle = themeColour(kind);
      ctx.fillText(arrow + label, left + 4 * pixel, baseline);
      left += width + 14 * pixel;
    }
  });
}
