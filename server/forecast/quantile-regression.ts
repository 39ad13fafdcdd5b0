import { normalQuantile } from "../../shared/math/distributions.js";
import { mean } from "../../shared/math/scalars.js";
import { designColumns } from "../../shared/studies/design.js";
import type { QuantileRegressionSpec } from "../../shared/studies/quantile-regression.js";
import { numericColumn } from "../../shared/tables/table.js";
import { quantileRegressionChannel } from "../estimators/quantile-regression/channel.js";
import { EVEN_COVARIATES, evenRows, LIKE_THE_SAMPLE, sampleRows } from "./design-rows.js";
import { linearOutlook, meanOuter } from "./linear.js";
import type { Outlook, Sample } from "./outlook.js";
import { quantileOf, untied } from "./sample.js";

/** The rows, and for each an estimate of the residuals' density at zero. */
interface Densities {
  readonly rows: number[][];
  readonly densities: number[];
}

function ofNormalResiduals({ covariates, tau }: QuantileRegressionSpec): Densities {
  const rows = evenRows(covariates);
  const density = Math.exp(-(normalQuantile(tau) ** 2) / 2) / Math.sqrt(2 * Math.PI);
  return { rows, densities: rows.map(() => density) };
}

/** By a uniform kernel, which holds the share of the rows that lie nearest to the fit. */
function ofSample({ covariates, value, tau }: QuantileRegressionSpec, sample: Sample): Densities {
  const { rows, places, fitted } = sampleRows(covariates, sample);
  const values = untied(numericColumn(sample.table, value.field), value);
  const distances = Float64Array.from(places, (place, row) => Math.abs(values[place] - fitted[row]));
  const nearest = Math.min(tau, 1 - tau) * Math.min(1, 10 * rows.length ** (-1 / 3));
  const bandwidth = quantileOf(distances.toSorted(), nearest);
  return { rows, densities: Array.from(distances, (distance) => (distance <= bandwidth ? 1 / (2 * bandwidth) : 0)) };
}

export function quantileRegressionOutlook(spec: QuantileRegressionSpec, sample?: Sample): Outlook {
  const { tau, value, covariates, sign } = spec;
  const { rows, densities } = sample ? ofSample(spec, sample) : ofNormalResiduals(spec);
  const columns = designColumns(covariates);
  const centres = columns.map(({ category }, index) => (category ? 0 : mean(rows.map((row) => row[index + 1]))));
  const signsOf = (row: readonly number[]): number[] => [
    1,
    ...centres.map((centre, index) => Math.sign(row[index + 1] - centre)),
  ];
  return linearOutlook(spec, {
    rows,
    jacobian: meanOuter(rows, (row) => densities[row], sign ? signsOf : undefined),
    noiseVariances: quantileRegressionChannel(spec, sign ? centres : undefined).noiseVariances,
    scale: (tau * (1 - tau)) / mean(densities),
    unit: sample ? value.field : "residual SD",
    assumptions: sample
      ? [LIKE_THE_SAMPLE]
      : [
          `Residuals are normal, and no value is missing. Multiply by their standard deviation (SD) for units of "${value.field}". A long tail needs more devices.`,
          EVEN_COVARIATES,
        ],
  });
}
