import { inverse, Matrix } from "ml-matrix";
import { normalCriticalValue } from "../../shared/math/distributions.js";
import { addOuter, quadratic, zeros } from "../../shared/math/vectors.js";
import { type Covariate, coefficientNames, designColumns, toUserUnits } from "../../shared/studies/design.js";
import { MIXTURE_REPORTS } from "../estimators/linear/verdict.js";
import { sequenceCriticalValue } from "../inference/confidence-sequence.js";
import type { Outlook, Prospect } from "./outlook.js";

/** What finding the scale and probing around the fit add to the asymptotic standard errors. */
const OVERHEAD = 1.2;
/** A study settles when its fitted values are good to about this many scales. */
const SETTLING_ERROR = 0.12;
/** About what the pilot and the first steps take. */
const START_DEVICES = 8000;
/** How far the gradient of an estimated threshold moves over one of its scales. */
const THRESHOLD_GAIN = 0.22;

/** A regression near its optimum, in the coordinates of x = (1, W). */
export interface Asymptotics {
  readonly rows: readonly (readonly number[])[];
  /** H: how the mean gradient moves with the coefficients. */
  readonly jacobian: number[][];
  /** The diagonal of Ω, and then the variance for a threshold that is estimated too. */
  readonly noiseVariances: readonly number[];
  /** The distance, in the outcome's units, over which the mean gradient stays nearly straight. */
  readonly scale: number;
  readonly unit: string;
  readonly assumptions: readonly string[];
}

/** The mean of weight × left × x′ over the rows. */
export function meanOuter(
  rows: Asymptotics["rows"],
  weightOf: (row: number) => number,
  leftOf: (row: readonly number[]) => readonly number[] = (row) => row,
): number[][] {
  const total = rows[0].map(() => zeros(rows[0].length));
  rows.forEach((row, index) => {
    const weight = weightOf(index);
    if (weight !== 0) addOuter(total, leftOf(row), row, weight / rows.length);
  });
  return total;
}

/** From the covariance H⁻¹ΩH⁻ᵀ of one report. */
export function linearOutlook(
  { covariates, level }: { readonly covariates: readonly Covariate[]; readonly level: number },
  { rows, jacobian, noiseVariances, scale, unit, assumptions }: Asymptotics,
): Outlook {
  const covariance = sandwich(jacobian, noiseVariances.slice(0, jacobian.length));
  const fittedVariance = covariance.mmul(new Matrix(meanOuter(rows, () => 1))).trace();
  const thresholdVariance = (noiseVariances[jacobian.length] ?? 0) / THRESHOLD_GAIN ** 2;
  const devicesToSettle =
    START_DEVICES + (OVERHEAD / SETTLING_ERROR) ** 2 * (fittedVariance / scale ** 2 + thresholdVariance);

  const names = coefficientNames(covariates);
  const units = [
    unit,
    ...designColumns(covariates).map(({ field, category }) => (category ? unit : `${unit} per ${field}`)),
  ];
  const prospects = toUserUnits(covariates).map((contrast, index): Prospect => {
    const variance = quadratic(covariance.to2DArray(), contrast);
    return {
      names: [names[index]],
      unit: units[index],
      halfWidth(devices, kind): number {
        if (!(devices >= devicesToSettle)) return Number.POSITIVE_INFINITY;
        const critical =
          kind === "live" ? sequenceCriticalValue(devices / MIXTURE_REPORTS, 1 - level) : normalCriticalValue(level);
        return OVERHEAD * critical * Math.sqrt(variance / devices);
      },
    };
  });
  const caveat =
    "The figures are asymptotic. Up to about ten times the devices that it takes to settle, intervals can be up to twice as wide.";
  return { prospects, devicesToSettle, assumptions: [...assumptions, caveat] };
}

/** NaN throughout where H is singular or not finite, which leaves every figure unknown. */
function sandwich(jacobian: number[][], noiseVariances: readonly number[]): Matrix {
  try {
    const inverted = inverse(new Matrix(jacobian));
    return inverted.mmul(Matrix.diag([...noiseVariances])).mmul(inverted.transpose());
  } catch {
    return Matrix.zeros(jacobian.length, jacobian.length).fill(Number.NaN);
  }
}
