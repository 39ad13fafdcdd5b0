import { mean } from "../../shared/math/scalars.js";
import { seededRandom } from "../../shared/random/seeded.js";
import type { RandomSource } from "../../shared/random/source.js";
import type { DeviceRecord } from "../../shared/studies/kind.js";
import type { StudySpec } from "../../shared/studies/registry.js";
import { parseStudySpec } from "../../shared/studies/spec.js";
import { evaluate } from "../evaluate.js";
import { runInProcess } from "../in-process.js";
import { type JudgedRun, type Summary, summarize } from "../summary.js";
import { barsFor } from "./bars.js";
import { flightsTable } from "./flights.js";
import { paperRecords, paperSpec } from "./ldp-sgd-model.js";
import { modelCoefficients, modelSpec } from "./quantile-regression-model.js";
import type { Figure, Reproduction } from "./reproduction.js";

const DEVICES = 1_000_000;
const CONCURRENCY = 10_000;
const FULL_RUNS = 100;
const FEWEST_RUNS = 4;

const FLIGHT_BARS = [
  { tau: 0.5, coverage: 0.92, errors: { distance: 0.00058, time: 0.027 } },
  { tau: 0.9, coverage: 0.9, errors: { distance: 0.0098, time: 0.5 } },
];

/** With the mean error of the published recursion, tuned to each. */
const MODEL_CELLS = [
  { tau: 0.5, slopes: 2, epsilon: 2, paper: 0.00926 },
  { tau: 0.75, slopes: 8, epsilon: 0.5, paper: 0.246 },
  { tau: 0.75, slopes: 8, epsilon: 16, paper: 0.00667 },
];

function* flightFigures(seed: number, runs: number): Iterable<Figure> {
  const table = flightsTable();
  const value = { field: "delay", range: [-120, 1500], resolution: 1 };
  const covariates = [
    { field: "distance", range: [0, 5000] },
    { field: "time", range: [0, 24] },
  ];
  for (const { tau, coverage, errors } of FLIGHT_BARS) {
    const spec = parseStudySpec({ id: "delay-model", kind: "quantile-regression", epsilon: 2, tau, value, covariates });
    const { summary } = evaluate(spec, table, { devices: DEVICES, runs, concurrency: CONCURRENCY, seed });
    const { share, size } = barsFor(`flight delay, τ = ${tau}`, runs, FULL_RUNS);
    yield share("settled", summary.settled, 0.9);
    for (const [name, { coverageWhenSettled }] of Object.entries(summary.estimates)) {
      yield share(`coverage of ${name}`, coverageWhenSettled, coverage);
    }
    for (const [name, bar] of Object.entries(errors)) yield size(`RMSE of ${name}`, summary.estimates[name].rmse, bar);
  }
}

interface Model {
  readonly spec: StudySpec;
  readonly devices: number;
  readonly coefficients: readonly number[];
  records(random: RandomSource): () => DeviceRecord;
}

/** Every device has a fresh record, so the truth is the model's own. */
function measure(
  { spec, devices, coefficients, records }: Model,
  seed: number,
  runs: number,
): Summary & { readonly error: number } {
  const judged = Array.from({ length: runs }, (_, run): JudgedRun => {
    const random = seededRandom(seed, run);
    const result = runInProcess({ spec, devices, nextRecord: records(random), random, concurrency: CONCURRENCY });
    return { result, liveMisses: new Set() };
  });
  const values = Object.fromEntries(judged[0].result.estimates.map(({ name }, index) => [name, coefficients[index]]));
  const errors = judged.map(({ result }) =>
    Math.hypot(...result.estimates.map(({ name, value }) => (value ?? Number.NaN) - values[name])),
  );
  return { ...summarize(judged, { values }), error: mean(errors) };
}

function averageOf({ estimates }: Summary, figure: "coverageWhenSettled" | "medianWidth"): number {
  return mean(Object.values(estimates).map((estimate) => estimate[figure]));
}

/** Records of the model that `modelSpec` describes. Each is valid until the next is taken. */
function modelRecords(tau: number, slopes: number, random: RandomSource): () => DeviceRecord {
  const [intercept, ...coefficients] = modelCoefficients(slopes + 1);
  const fields = coefficients.map((_, index) => `w${index + 1}`);
  const record: Record<string, number> = Object.fromEntries(["y", ...fields].map((field) => [field, 0.5]));
  const uniform = (): number => (random.word() + 0.5) / 2 ** 32;
  return () => {
    const rank = uniform();
    let outcome = intercept + 0.5 * Math.log((rank * (1 - tau)) / ((1 - rank) * tau));
    for (let index = 0; index < slopes; index++) {
      const covariate = 2 * uniform() - 1;
      record[fields[index]] = covariate;
      outcome += coefficients[index] * covariate;
    }
    record.y = outcome;
    return record;
  };
}

function* quantileModelFigures(seed: number, runs: number): Iterable<Figure> {
  for (const { tau, slopes, epsilon, paper } of MODEL_CELLS) {
    const model: Model = {
      spec: modelSpec(tau, slopes, epsilon, { method: "auto" }),
      devices: DEVICES,
      coefficients: modelCoefficients(slopes + 1),
      records: (random) => modelRecords(tau, slopes, random),
    };
    const measured = measure(model, seed, runs);
    const title = `Liu and Hu's model, τ = ${tau}, p = ${slopes}, ε = ${epsilon}`;
    const { share, size } = barsFor(title, runs, FULL_RUNS);
    yield { ...size("mean error", measured.error, 1.1 * paper), paper };
    yield { label: `${title}: settled`, paper: null, measured: measured.settled, accepted: null };
    if (measured.settled > 0) yield share("coverage when settled", averageOf(measured, "coverageWhenSettled"), 0.9);
  }
}

function* randomizerFigures(seed: number, runs: number): Iterable<Figure> {
  const covariates = ["s1", "s2", "s3"].map((field) => ({ field, range: [-5, 5] }));
  const { share, size } = barsFor("Xie et al.'s model, ε = 4.377", runs, FULL_RUNS);
  const widths: number[] = [];
  for (const [name, delta] of Object.entries({ PrivUnit: undefined, Gaussian: 1e-5 })) {
    const spec = paperSpec({ method: "auto", epsilon: 4.377, delta, covariates });
    const measured = measure({ spec, devices: 200_000, coefficients: [1, 1, 1, 1], records: paperRecords }, seed, runs);
    const coverage = averageOf(measured, "coverageWhenSettled");
    yield share(`${name}, settled`, measured.settled, 0.9);
    yield share(`${name}, coverage`, coverage, 0.92);
    yield share(`${name}, misses`, 1 - coverage, 0.02);
    widths.push(averageOf(measured, "medianWidth"));
  }
  yield size("PrivUnit's width over the Gaussian's", widths[0] / widths[1], 0.5);
}

export const regressionDefaultReproduction: Reproduction = {
  name: "regression-default",
  source: "Sotto's own figures for the default method for regressions",
  *figures(seed, effort): Iterable<Figure> {
    const runs = Math.max(FEWEST_RUNS, Math.round(effort * FULL_RUNS));
    yield* flightFigures(seed, runs);
    yield* quantileModelFigures(seed, runs);
    yield* randomizerFigures(seed, runs);
  },
};
