import type { JSX } from "preact";
import type { StudyView } from "../../messages.js";
import { counted, formatCost, formatPrice } from "../words.js";
import { Panel } from "./panel.js";

export function PrivacyPanel({ result: { privacy } }: StudyView): JSX.Element {
  const { per, total, mu, disclosed } = privacy;
  return (
    <Panel title="Privacy">
      <p class="price">{formatPrice(privacy)}</p>
      <p>
        Local differential privacy, for each device: it randomizes its own report, and this server never sees its
        record.
        {mu !== undefined && ` Each report is also μ-GDP with μ = ${mu}.`}
      </p>
      {disclosed && (
        <p class="notice">A device's {disclosed.join(" and ")} is sent in the clear, and ε does not cover it.</p>
      )}
      {per && (
        <p class="notice">
          A device pays again in each window that it answers.{" "}
          {total && (
            <>
              One that answered every window so far ({counted(total.windows, "window")}) has spent{" "}
              <b>{formatCost(total)}</b>.
            </>
          )}
        </p>
      )}
      <p class="note">
        This covers any change to one device's record, for this study alone. It does not hide that the device took part.
      </p>
    </Panel>
  );
}
