import type { JSX } from "preact";
import type { Estimate } from "../../../../shared/studies/result.js";
import { PERCENT } from "../words.js";
import { known, type Span } from "./scale.js";
import { Pin, percentAlong, Whisker } from "./whisker.js";

export interface Row {
  readonly estimate: Estimate;
  readonly truth: number | null;
}

/** Shares, each with its live interval. */
export function Bars({ rows, compact }: { rows: readonly Row[]; compact?: boolean }): JSX.Element {
  const ends = known(rows.flatMap(({ estimate, truth }) => [estimate.value, estimate.live[1], truth]));
  const span: Span = [0, Math.min(1, 1.03 * Math.max(0, ...ends)) || 1];
  return (
    <ul class={compact ? "strips compact" : "strips"}>
      {rows.map(({ estimate, truth }) => (
        <li key={estimate.name}>
          <span class="name" title={estimate.name}>
            {estimate.name}
          </span>
          <span class="strip" aria-hidden="true">
            <i class="bar" style={{ width: percentAlong(span, estimate.value ?? 0) }} />
            <Whisker span={span} interval={estimate.live} kind="live" />
            <Pin span={span} value={truth} kind="truth" />
          </span>
          <span class="reading">
            <b>{PERCENT.value(estimate)}</b>
            {!compact && <span class="note">{PERCENT.interval(estimate.live)}</span>}
          </span>
        </li>
      ))}
    </ul>
  );
}
