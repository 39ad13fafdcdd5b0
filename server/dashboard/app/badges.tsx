import type { JSX } from "preact";
import type { StudyResult } from "../../../shared/studies/result.js";
import { counted } from "./words.js";

type Props = Pick<StudyResult, "status" | "closed" | "alerts"> & { readonly warnings: number };

export function Badges({ status, closed, alerts, warnings }: Props): JSX.Element {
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
      {warnings > 0 && <span class="badge caution">{counted(warnings, "warning")}</span>}
      {closed && <span class="badge">Closed</span>}
    </>
  );
}
