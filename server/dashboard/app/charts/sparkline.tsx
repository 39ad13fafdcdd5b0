import type { JSX } from "preact";
import { useId, useRef } from "preact/hooks";
import { type Band, hasShape, horizontalSpan, pathsOf, positionsOf } from "./band.js";
import type { Mark } from "./marks.js";
import { scaleOf, verticalSpan } from "./scale.js";
import { useWidth } from "./use-width.js";

type Props = Omit<Band, "over"> & { readonly marks: readonly Mark[] };

/** Of the width. */
const HEIGHT_SHARE = 0.3;

export function Sparkline(props: Props): JSX.Element {
  const holder = useRef<HTMLDivElement>(null);
  const width = useWidth(holder);
  return (
    <div ref={holder} class="sparkline" style={{ aspectRatio: `${1 / HEIGHT_SHARE}` }}>
      {hasShape(props.track) ? <Drawing {...props} width={width} /> : <p class="waiting">Too few reports to draw</p>}
    </div>
  );
}

function Drawing({ track, ends, marks, width }: Props & { width: number }): JSX.Element {
  const hatch = useId();
  const band: Band = { track, ends, over: ends ? "time" : "reports" };
  const x = scaleOf(horizontalSpan(band), 0, width);
  const y = scaleOf(verticalSpan(track, marks, !ends), HEIGHT_SHARE * width, 0);
  const { bounded, open } = pathsOf(band, x, y);
  const positions = positionsOf(band);
  const line = track.flatMap(([, , value], index) => (value === null ? [] : `${x(positions[index])},${y(value)}`));
  return (
    <svg aria-hidden="true">
      <pattern id={hatch} width={6} height={6} patternUnits="userSpaceOnUse" patternTransform="rotate(45)">
        <rect class="band" width={2} height={6} />
      </pattern>
      <path class="band" d={bounded} />
      <path fill={`url(#${hatch})`} d={open} />
      {marks.map(({ kind, value, label }) => (
        <line key={label} class={kind} x1={0} x2={width} y1={y(value)} y2={y(value)} />
      ))}
      <polyline class="estimate" points={line.join(" ")} />
    </svg>
  );
}
