import type { JSX } from "preact";
import { useRef } from "preact/hooks";
import type { Ellipsoid } from "../../../../shared/studies/result.js";
import { PLAIN } from "../words.js";
import { outlineOf, type Pair } from "./outline.js";
import { scaleOf, spanOf, ticksOf } from "./scale.js";
import { useWidth } from "./use-width.js";

interface Props {
  readonly region: Ellipsoid;
  readonly pair: Pair;
  readonly names: readonly string[];
  readonly truth: readonly (number | null)[];
}

const HEIGHT = 260;
const [TOP, BOTTOM] = [22, HEIGHT - 40];

export function Ellipse({ region, pair, names, truth }: Props): JSX.Element {
  const holder = useRef<HTMLDivElement>(null);
  const width = useWidth(holder);
  const outline = outlineOf(region, pair);
  const [across, up] = pair;
  const [trueX, trueY] = [truth[across], truth[up]];
  const shown = trueX === null || trueY === null ? outline : [...outline, [trueX, trueY]];
  const [xSpan, ySpan] = [0, 1].map((axis) => spanOf(shown.map((point) => point[axis])));
  const yTicks = ticksOf(ySpan, 5);
  const left = 12 + 7 * Math.max(...yTicks.map((tick) => PLAIN.number(tick).length));
  const right = Math.max(left + 1, width - 20);
  const [x, y] = [scaleOf(xSpan, left, right), scaleOf(ySpan, BOTTOM, TOP)];
  return (
    <div ref={holder} class="chart">
      <svg width={width} height={HEIGHT} role="img" aria-label={`Joint region of ${names[across]} and ${names[up]}`}>
        {ticksOf(xSpan, 5).map((tick) => (
          <g key={tick}>
            <line class={tick === 0 ? "zero" : "grid"} x1={x(tick)} x2={x(tick)} y1={TOP} y2={BOTTOM} />
            <text x={x(tick)} y={BOTTOM + 16} text-anchor="middle">
              {PLAIN.number(tick)}
            </text>
          </g>
        ))}
        {yTicks.map((tick) => (
          <g key={tick}>
            <line class={tick === 0 ? "zero" : "grid"} x1={left} x2={right} y1={y(tick)} y2={y(tick)} />
            <text x={left - 8} y={y(tick) + 4} text-anchor="end">
              {PLAIN.number(tick)}
            </text>
          </g>
        ))}
        <text x={0} y={12}>
          ↑ {names[up]}
        </text>
        <text x={right} y={HEIGHT - 4} text-anchor="end">
          {names[across]} →
        </text>
        <polygon class="band region" points={outline.map(([a, b]) => `${x(a)},${y(b)}`).join(" ")} />
        <circle class="dot" cx={x(region.centre[across])} cy={y(region.centre[up])} r={4} />
        {trueX !== null && trueY !== null && (
          <path class="cross" d={`M${x(trueX) - 5},${y(trueY) - 5}l10,10m0,-10l-10,10`} />
        )}
      </svg>
    </div>
  );
}
