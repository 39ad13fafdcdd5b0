import { type ConformalSpec, channelOf, coverageQuestion } from "../../shared/studies/conformal.js";
import { scoreColumn } from "../../shared/tables/score-column.js";
import { roundedEpsilon, searchLevel } from "../estimators/conformal/tracking.js";
import type { Outlook, Sample } from "./outlook.js";
import { quantileOutlook } from "./quantile.js";

/** The threshold is a quantile of the scores, found by the same search. */
export function conformalOutlook(spec: ConformalSpec, sample?: Sample): Outlook {
  const { id, level, coverage } = spec;
  const epsilon = roundedEpsilon(channelOf(coverageQuestion(spec)));
  const value = { field: "score", range: [-1e100, 1e100] as [number, number] };
  const scores = sample && {
    ...sample,
    table: { ...sample.table, columns: new Map([["score", scoreColumn(spec.score, sample.table)]]) },
  };
  const { prospects, devicesToSettle } = quantileOutlook(
    { id, kind: "quantile", method: "auto", level: searchLevel(level), epsilon, tau: coverage, value },
    scores,
  );
  return {
    prospects: [{ ...prospects[0], names: ["threshold"], unit: sample ? "score" : "coverage" }],
    devicesToSettle,
    assumptions: [
      sample
        ? "The fleet's scores are like the sample's, and none is missing."
        : "Precision is in coverage: ±0.01 at a target of 0.9 means thresholds that cover from 0.89 to 0.91. No score is missing.",
      "The scores do not change. After a change, only the devices that answered since then count.",
      "The scores are smooth near the threshold; a gap or ties can make intervals two to three times wider.",
    ],
  };
}
