import { normalCriticalValue, normalQuantile } from "../../shared/math/distributions.js";
import { bisect, clamp, mean } from "../../shared/math/scalars.js";
import { dot } from "../../shared/math/vectors.js";
import type { NumericField } from "../../shared/studies/common.js";
import { directionWeight, INLIER_SHARE, sideWeights } from "../../shared/studies/gradient.js";
import type { RegressionSpec } from "../../shared/studies/regression.js";
import { numericColumn } from "../../shared/tables/table.js";
import { regressionChannel } from "../estimators/regression/channel.js";
import { EVEN_COVARIATES, evenRows, LIKE_THE_SAMPLE, sampleRows } from "./design-rows.js";
import { type Asymptotics, linearOutlook, meanOuter } from "./linear.js";
import type { Outlook, Sample } from "./outlook.js";
import { quantileOf, untied } from "./sample.js";

type Curvature = Omit<Asymptotics, "noiseVariances">;

const NORMAL_SCORES = Float64Array.from({ length: 400 }, (_, index) => normalQuantile((index + 0.5) / 400));

function weightOf(row: readonly number[]): number {
  return directionWeight(dot(row, row) - 1);
}

function logisticCurvature({ covariates }: RegressionSpec, sample?: Sample): Curvature {
  const found = sample && sampleRows(covariates, sample);
  const rows = found?.rows ?? evenRows(covariates);
  const evenOdds =
    "Both outcomes are about equally likely, and no value is missing. If one has a chance of 10%, intervals are about three times as wide.";
  return {
    rows,
    jacobian: meanOuter(rows, (row) => weightOf(rows[row]) / (2 + 2 * Math.cosh(found?.fitted[row] ?? 0))),
    scale: 1,
    unit: "log-odds",
    assumptions: sample ? [LIKE_THE_SAMPLE] : [evenOdds, EVEN_COVARIATES],
  };
}

/** The slope of a record's gradient in its fitted value. */
function slopeAt(spec: RegressionSpec, residual: number, threshold: number): number {
  return Math.abs(residual) <= threshold ? sideWeights(spec)[Number(residual >= 0)] / threshold : 0;
}

function sampleCurvature(spec: RegressionSpec, sample: Sample): Curvature {
  const { rows, places, fitted } = sampleRows(spec.covariates, sample);
  const values = untied(numericColumn(sample.table, spec.value.field), spec.value as NumericField);
  const residuals = Float64Array.from(places, (place, row) => values[place] - fitted[row]);
  const threshold = spec.threshold ?? quantileOf(residuals.map(Math.abs).sort(), INLIER_SHARE);
  const jacobian = meanOuter(rows, (row) => weightOf(rows[row]) * slopeAt(spec, residuals[row], threshold));
  return { rows, jacobian, scale: threshold / 2, unit: spec.value.field, assumptions: [LIKE_THE_SAMPLE] };
}

function normalCurvature(spec: RegressionSpec): Curvature {
  const standardThreshold = normalCriticalValue(INLIER_SHARE);
  const sides = sideWeights(spec);
  const pull = (residual: number): number =>
    sides[Number(residual >= 0)] * clamp(residual, -standardThreshold, standardThreshold);
  const location = bisect((guess) => -mean(NORMAL_SCORES.map((score) => pull(score - guess))), -5, 5, 20);
  const deviation = (spec.threshold ?? standardThreshold) / standardThreshold;
  const residuals = NORMAL_SCORES.map((score) => deviation * (score - location));
  const threshold = spec.threshold ?? quantileOf(residuals.map(Math.abs).sort(), INLIER_SHARE);
  const slope = mean(residuals.map((residual) => slopeAt(spec, residual, threshold)));
  const rows = evenRows(spec.covariates);
  const spread = spec.threshold
    ? `Residuals are normal, with ${100 * INLIER_SHARE}% of them within the threshold, and no value is missing.`
    : `Residuals are normal, and no value is missing. Multiply by their standard deviation (SD) for units of "${spec.value.field}".`;
  return {
    rows,
    jacobian: meanOuter(rows, (row) => weightOf(rows[row]) * slope),
    scale: threshold / 2,
    unit: spec.threshold ? spec.value.field : "residual SD",
    assumptions: [spread, EVEN_COVARIATES],
  };
}

function curvatureOf(spec: RegressionSpec, sample?: Sample): Curvature {
  if (spec.loss === "logistic") return logisticCurvature(spec, sample);
  return sample ? sampleCurvature(spec, sample) : normalCurvature(spec);
}

export function regressionOutlook(spec: RegressionSpec, sample?: Sample): Outlook {
  const { noiseVariances } = regressionChannel({ ...spec, method: "auto", inference: undefined });
  return linearOutlook(spec, { ...curvatureOf(spec, sample), noiseVariances });
}
