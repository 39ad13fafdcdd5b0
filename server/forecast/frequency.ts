import { clamp } from "../../shared/math/scalars.js";
import { bestEncoding, bucketRandomizer } from "../../shared/mechanisms/categories.js";
import { bucketNames, type FrequencySpec } from "../../shared/studies/frequency.js";
import type { Outlook, Prospect, Sample } from "./outlook.js";
import { devicesToSettle, expectedReach } from "./totals.js";

export function frequencyOutlook(spec: FrequencySpec, sample?: Sample): Outlook {
  const names = bucketNames(spec);
  const { falseRate, signal } = bucketRandomizer(bestEncoding(spec.epsilon, names.length), spec.epsilon, names.length);
  const prospectAt = (share: number, of: readonly string[]): Prospect => {
    const rate = falseRate + signal * share;
    const readings = { offset: falseRate, signal, position: share, variance: rate * (1 - rate) };
    return { names: of, unit: "share of devices", halfWidth: expectedReach(readings, spec.level) };
  };
  const hardestShare = clamp((0.5 - falseRate) / signal, 0, 1);
  const prospects = sample
    ? names.map((name) => prospectAt(sample.exact[name], [name]))
    : [prospectAt(hardestShare, names)];
  return {
    prospects,
    devicesToSettle: Math.max(...prospects.map(({ halfWidth }) => devicesToSettle(halfWidth))),
    assumptions: [
      sample
        ? "The fleet's shares are the sample's."
        : "Each category has the share that is hardest to measure, so these are upper bounds.",
    ],
  };
}
