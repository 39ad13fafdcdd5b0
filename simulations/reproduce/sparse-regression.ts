import { mean } from "../../shared/math/scalars.js";
import { seededRandom } from "../../shared/random/seeded.js";
import { fitInProcess } from "../fit-in-process.js";
import {
  evenSites,
  type FitScore,
  modelSpec,
  modelTable,
  modelTruth,
  type SparseModel,
  scoreFit,
} from "../fit-model.js";
import type { Figure, Reproduction } from "./reproduction.js";

const FEATURES = 500;
const RUNS = 20;
/** Of the setting whose coverage is judged: each run has only five true features. */
const COVERAGE_RUNS = 120;
/** A mean error may exceed the paper's by this much. */
const TOLERANCE = 0.015;
/** In Monte Carlo standard errors. */
const ALLOWANCE = 3;

interface Setting extends Omit<SparseModel, "features"> {
  readonly siteRows: number;
  /** The paper's mean error, its standard deviation over runs, and its precision. */
  readonly paper: readonly [error: number, deviation: number, precision: number];
  readonly withCoverage?: boolean;
}

const SETTINGS: readonly Setting[] = [
  { model: 1, tau: 0.5, rows: 5000, siteRows: 500, paper: [0.09, 0.025, 0.935] },
  { model: 1, tau: 0.5, rows: 20_000, siteRows: 500, paper: [0.05, 0.018, 0.984], withCoverage: true },
  { model: 2, tau: 0.5, rows: 20_000, siteRows: 500, paper: [0.059, 0.018, 0.981] },
  { model: 1, tau: 0.3, rows: 10_000, siteRows: 500, paper: [0.077, 0.025, 0.966] },
  { model: 1, tau: 0.5, rows: 10_000, siteRows: 200, paper: [0.114, 0.074, 0.947] },
  { model: 2, tau: 0.7, rows: 10_000, siteRows: 500, paper: [0.134, 0.032, 0.974] },
];

function* figuresOf(setting: Setting, seed: number, stream: number, effort: number): Iterable<Figure> {
  const model = { ...setting, features: FEATURES };
  const fullRuns = setting.withCoverage ? COVERAGE_RUNS : RUNS;
  const runs = Math.ceil(fullRuns * effort);
  const scores = Array.from({ length: runs }, (_, run) => {
    const tables = evenSites(modelTable(model, seededRandom(seed, stream + run)), setting.siteRows);
    return scoreFit(fitInProcess(modelSpec(model), tables), modelTruth(model));
  });
  const average = (figure: (score: FitScore) => number | number[]): number => mean(scores.flatMap(figure));
  const slack = ALLOWANCE * Math.max(0, runs ** -0.5 - fullRuns ** -0.5);
  const [error, deviation, precision] = setting.paper;
  const cell = `model ${model.model}, τ = ${model.tau}, N = ${model.rows}, n = ${setting.siteRows}`;

  yield {
    label: `${cell}: mean error`,
    paper: error,
    measured: average((score) => score.error),
    accepted: [-Infinity, error + TOLERANCE + slack * deviation],
  };
  yield { label: `${cell}: recall`, paper: 1, measured: average((score) => score.recall), accepted: [1, 1] };
  yield {
    label: `${cell}: precision`,
    paper: precision,
    measured: average((score) => score.precision),
    accepted: null,
  };
  if (!setting.withCoverage) return;
  for (const [which, key] of [
    ["true", "coversTrue"],
    ["other", "coversZero"],
  ] as const) {
    const widening = slack * Math.sqrt((0.95 * 0.05) / scores[0][key].length);
    const measured = average((score) => score[key]);
    yield {
      label: `${cell}: coverage, ${which} features`,
      paper: null,
      measured,
      accepted: [0.92 - widening, 0.98 + widening],
    };
  }
}

export const sparseRegressionReproduction: Reproduction = {
  name: "sparse-regression",
  source:
    '"Estimation and Inference on Distributed High-Dimensional Quantile Regression: Double-Smoothing and Debiasing", Wang, Shen, Wang and Feng',
  *figures(seed: number, effort: number): Iterable<Figure> {
    for (const [index, setting] of SETTINGS.entries()) yield* figuresOf(setting, seed, 1_000_000 * index, effort);
  },
};
