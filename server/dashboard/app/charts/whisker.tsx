import type { JSX } from "preact";
import { clamp } from "../../../../shared/math/scalars.js";
import type { Interval } from "../../../../shared/studies/result.js";
import { type Span, scaleOf } from "./scale.js";

export function percentAlong(span: Span, value: number): string {
  return `${clamp(scaleOf(span, 0, 100)(value), 0, 100)}%`;
}

/** An interval along a strip. An open end runs to the edge and ends in an arrow. */
export function Whisker({ span, interval, kind }: { span: Span; interval: Interval; kind: string }): JSX.Element {
  const [low, high] = interval;
  const style = {
    left: percentAlong(span, low ?? -Infinity),
    right: percentAlong([span[1], span[0]], high ?? Infinity),
  };
  return (
    <i class={`whisker ${kind}${low === null ? " open-low" : ""}${high === null ? " open-high" : ""}`} style={style} />
  );
}

export function Pin({ span, value, kind }: { span: Span; value: number | null; kind: string }): JSX.Element | null {
  return value === null ? null : <i class={`pin ${kind}`} style={{ left: percentAlong(span, value) }} />;
}
