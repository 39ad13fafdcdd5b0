import type { JSX } from "preact";
import { clamp } from "../../../../shared/math/scalars.js";
import type { TrackPoint } from "../../messages.js";
import type { Mark } from "./marks.js";
import { scaleOf, verticalSpan } from "./scale.js";

export function Sparkline({ track, marks }: { track: readonly TrackPoint[]; marks: readonly Mark[] }): JSX.Element {
  if (track.length < 2) return <p class="sparkline waiting">Waiting for reports</p>;
  const x = scaleOf([track[0][1], track[track.length - 1][1]], 0, 100);
  const y = scaleOf(verticalSpan(track, marks, true), 100, 0);
  const at = (reports: number, value: number): string => `${x(reports)},${clamp(y(value), -1000, 1000)}`;
  const top = track.map(([, reports, , , high]) => at(reports, high ?? Infinity));
  const bottom = track.map(([, reports, , low]) => at(reports, low ?? -Infinity));
  const line = track.flatMap(([, reports, value]) => (value === null ? [] : at(reports, value)));
  const open = track[track.length - 1].includes(null);
  return (
    <svg class="sparkline" viewBox="0 0 100 100" preserveAspectRatio="none" aria-hidden="true">
      <polygon class={open ? "band open" : "band"} points={[...top, ...bottom.reverse()].join(" ")} />
      {marks.map(({ kind, value, label }) => (
        <line key={label} class={kind} x1={0} x2={100} y1={y(value)} y2={y(value)} />
      ))}
      <polyline class="estimate" points={line.join(" ")} />
    </svg>
  );
}
