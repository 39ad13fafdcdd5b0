import type { JSX } from "preact";
import { PLAIN } from "../words.js";
import type { Row } from "./bars.js";
import { known, spanOf } from "./scale.js";
import { Pin, Whisker } from "./whisker.js";

/** Coefficients have different units, so each has a scale of its own. Zero lines up in all. */
export function Forest({ rows }: { rows: readonly Row[] }): JSX.Element {
  return (
    <ul class="strips forest">
      {rows.map(({ estimate, truth }) => {
        const { name, value, interval, live } = estimate;
        const sizes = known([value, ...interval, ...live, truth]);
        const span = spanOf([...sizes, ...sizes.map((size) => -size)], live.includes(null) ? 0.3 : 0.04);
        return (
          <li key={name}>
            <span class="name" title={name}>
              {name}
            </span>
            <span class="strip" aria-hidden="true">
              <i class="pin zero" />
              <Whisker span={span} interval={live} kind="live" />
              {interval.some((end) => end !== null) && <Whisker span={span} interval={interval} kind="once" />}
              <Pin span={span} value={truth} kind="truth" />
              <Pin span={span} value={value} kind="dot" />
            </span>
            <span class="reading">
              <b>{PLAIN.value(estimate)}</b>
              <span class="note">{PLAIN.interval(live)}</span>
            </span>
          </li>
        );
      })}
    </ul>
  );
}
