import type { JSX } from "preact";
import { formatCount } from "../../../../shared/format.js";
import type { StudyView } from "../../messages.js";
import { Panel } from "./panel.js";

const REASONS: Readonly<Record<string, string>> = {
  "over-budget": "The device's privacy budget is spent",
  "field-not-allowed": "The app does not allow this field",
  "bad-query": "The device would not accept the query",
  malformed: "The message was malformed",
  "forged-ticket": "The ticket was not valid",
  limit: "The message was past a limit",
};

export function ActivityPanel({ result, activity }: StudyView): JSX.Element {
  const refusals = Object.entries(activity.refusals).sort(([, a], [, b]) => b - a);
  return (
    <Panel title="Activity">
      <dl class="figures spread">
        <div>
          <dt>Reports</dt>
          <dd data-figure="reports">{formatCount(result.reports)}</dd>
        </div>
        <div>
          <dt>Per second</dt>
          <dd data-figure="rate">{formatCount(activity.reportsPerSecond)}</dd>
        </div>
        <div>
          <dt>Connected</dt>
          <dd data-figure="connections">{formatCount(activity.connections)}</dd>
        </div>
      </dl>
      <p class="note">Each connected device counts once, and so does an edge process that fronts many.</p>
      {refusals.length === 0 ? (
        <p class="note">No refusals since the server started.</p>
      ) : (
        <table>
          <thead>
            <tr>
              <th>Refusals since the server started</th>
              <th>Count</th>
            </tr>
          </thead>
          <tbody>
            {refusals.map(([reason, count]) => (
              <tr key={reason}>
                <td>{REASONS[reason] ?? reason}</td>
                <td>{formatCount(count)}</td>
              </tr>
            ))}
          </tbody>
        </table>
      )}
    </Panel>
  );
}
