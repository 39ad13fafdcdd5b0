import type { JSX } from "preact";
import type { StudyView } from "../../messages.js";
import { formatMoment } from "../words.js";
import { Panel } from "./panel.js";

export function AlertsPanel({ result: { alerts } }: StudyView): JSX.Element | null {
  if (!alerts?.length) return null;
  return (
    <Panel title="Alerts">
      <ul class="alerts">
        {alerts.map(({ alert, firing, lastFiredAt }) => (
          <li key={alert}>
            <span>
              <b>{alert}</b>
              <span class="note">
                {lastFiredAt === null ? "Has never fired" : `Last fired ${formatMoment(lastFiredAt)}`}
              </span>
            </span>
            <span class={firing ? "badge firing" : "badge"}>{firing ? "Firing" : "Quiet"}</span>
          </li>
        ))}
      </ul>
      <p class="note">An alert fires only when the whole live interval is past its threshold.</p>
    </Panel>
  );
}
