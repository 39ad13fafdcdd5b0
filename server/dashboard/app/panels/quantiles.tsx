import type { JSX } from "preact";
import type { StudyView } from "../../messages.js";
import { studyLink } from "../route.js";
import { PLAIN } from "../words.js";
import { Panel } from "./panel.js";

export function QuantilesPanel({ result, truth }: StudyView): JSX.Element | null {
  if (result.kind !== "quantile" || result.estimates.length < 2) return null;
  const hasTruth = truth.some((value) => value !== null);
  return (
    <Panel title="All quantiles">
      <table>
        <thead>
          <tr>
            <th>Quantile</th>
            <th>Estimate</th>
            <th>Live interval</th>
            <th>For one look</th>
            {hasTruth && <th>Truth</th>}
          </tr>
        </thead>
        <tbody>
          {result.estimates.map((estimate, index) => (
            <tr key={estimate.name}>
              <td>
                <a href={studyLink(result.study, estimate.name)}>{estimate.name}</a>
              </td>
              <td>
                <b>{PLAIN.value(estimate)}</b>
              </td>
              <td>{PLAIN.interval(estimate.live)}</td>
              <td>{PLAIN.interval(estimate.interval)}</td>
              {hasTruth && <td>{PLAIN.value({ ...estimate, value: truth[index] })}</td>}
            </tr>
          ))}
        </tbody>
      </table>
    </Panel>
  );
}
