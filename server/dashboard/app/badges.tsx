import type { JSX } from "preact";
import type { StudyResult } from "../../../shared/studies/result.js";

export function Badges({ status, closed, alerts }: Pick<StudyResult, "status" | "closed" | "alerts">): JSX.Element {
  const unsettled = closed ? "Not settled" : "Warming up";
  return (
    <>
      {(alerts ?? [])
        .filter(({ firing }) => firing)
        .map(({ alert }) => (
          <span key={alert} class="badge firing">
            Firing: {alert}
          </span>
        ))}
      {status === "settled" ? <span class="badge good">Settled</span> : <span class="badge caution">{unsettled}</span>}
      {closed && <span class="badge">Closed</span>}
    </>
  );
}
