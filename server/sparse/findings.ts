// From standardized coefficients to what a user reads.
import type { FitEstimate } from "../../shared/fits/result.js";
import { normalCdf, normalCriticalValue } from "../../shared/math/distributions.js";
import { dot } from "../../shared/math/vectors.js";
import type { Warning } from "../../shared/studies/result.js";
import { listNames } from "./agreement.js";
import type { PooledColumn } from "./frame.js";
import type { Inference, Obstacle } from "./inference.js";
import type { Frame } from "./messages.js";

const REASONS: Readonly<Record<Obstacle, string>> = {
  ties: "the outcome is tied or lumpy at this quantile. Record it more finely, or choose another tau",
  "too-few-rows":
    "there are too few rows beyond this quantile for so many selected features. Add rows, or move tau towards 0.5",
  "not-converged": "the fit without a penalty did not settle, as happens with tied outcomes and nearly equal features",
  collinear: "each is a combination of other features, which stand for it too. Leave out one of each such group",
  rare: "too few rows near the quantile carry their variation. Add rows, or tame a long tail with a logarithm",
};

const UNKNOWN = {
  debiased: null,
  standardError: null,
  interval: [null, null],
  pValue: null,
  adjustedPValue: null,
} as const;

/** Holm's step-down adjustment. An unknown p-value stays unknown, and is no test. */
export function holm(pValues: readonly (number | null)[]): (number | null)[] {
  const ordered = pValues
    .flatMap((value, index) => (value === null ? [] : { value, index }))
    .sort((a, b) => a.value - b.value);
  const adjusted = [...pValues];
  let highest = 0;
  for (const [rank, { value, index }] of ordered.entries()) {
    highest = Math.max(highest, Math.min(1, (ordered.length - rank) * value));
    adjusted[index] = highest;
  }
  return adjusted;
}

export function estimatesOf(
  frame: Frame,
  pooled: readonly PooledColumn[],
  coefficients: readonly number[],
  inference: Inference,
  level: number,
): FitEstimate[] {
  const reach = normalCriticalValue(level);
  const inferred = (index: number, spread: number): Omit<FitEstimate, "name" | "value" | "selected" | "spread"> => {
    const own = inference.columns[index];
    if (typeof own === "string") return UNKNOWN;
    const [debiased, standardError] = [own.estimate / spread, own.standardError / spread];
    const interval = [debiased - reach * standardError, debiased + reach * standardError] as const;
    const pValue = 2 * normalCdf(-Math.abs(debiased) / standardError);
    return { debiased, standardError, interval, pValue, adjustedPValue: null };
  };
  const slopes = frame.spreads.map((spread, index) => coefficients[index + 1] / spread);
  const features = frame.fields.slice(1).map((name, feature): FitEstimate => {
    const { spread } = pooled[feature + 1];
    const position = frame.kept.indexOf(feature + 1);
    if (position < 0) return { name, value: 0, selected: false, spread, ...UNKNOWN };
    return {
      name,
      value: slopes[position],
      selected: slopes[position] !== 0,
      spread,
      ...inferred(position + 1, spread),
    };
  });
  const adjusted = holm(features.map(({ pValue }) => pValue));
  return [
    {
      name: "intercept",
      value: coefficients[0] - dot(slopes, frame.centres),
      selected: true,
      spread: null,
      ...inferred(0, 1),
    },
    ...features.map((feature, index) => ({ ...feature, adjustedPValue: adjusted[index] })),
  ];
}

export function obstacleWarnings({ fields, kept }: Frame, { columns }: Inference): Warning[] {
  const names = ["intercept", ...kept.map((field) => fields[field])];
  return Object.entries(REASONS).flatMap(([code, reason]) => {
    const affected = names.filter((_, index) => columns[index] === code);
    const which = affected.length === names.length ? "" : ` for ${listNames(affected)}`;
    return affected.length === 0 ? [] : { code, message: `There are no intervals${which}: ${reason}.` };
  });
}
