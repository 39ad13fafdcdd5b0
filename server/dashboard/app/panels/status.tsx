import type { JSX } from "preact";
import type { StudyView } from "../../messages.js";
import { Panel } from "./panel.js";

function explain({ result: { status, closed, reports } }: StudyView): string {
  if (closed && status === "settled") return "The study is closed, and this result is final.";
  if (closed) return "The study was closed before it settled. Its intervals may be wide or open.";
  if (reports === 0) return "The study is open. No device has reported yet.";
  if (status === "settled") return "The study has settled. Its intervals narrow as more devices report.";
  return "The study is warming up. Its intervals may be wide or open until more devices have reported.";
}

export function StatusPanel(view: StudyView): JSX.Element {
  return (
    <Panel title="Status">
      <p>{explain(view)}</p>
      {view.result.warnings.map(({ code, message }) => (
        <p key={code + message} class="notice caution">
          <b title={code}>Warning.</b> {message}
        </p>
      ))}
      <details>
        <summary>The spec</summary>
        <pre>{JSON.stringify(view.spec, null, 2)}</pre>
      </details>
    </Panel>
  );
}
