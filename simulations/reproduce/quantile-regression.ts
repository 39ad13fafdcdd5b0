import { regionOf } from "../../server/inference/averaging.js";
import { intervalAlong } from "../../server/inference/region.js";
import { selfNormalizedEllipsoidCriticalValue } from "../../server/inference/self-normalized-ellipsoid.js";
import { mean } from "../../shared/math/scalars.js";
import { seededRandom } from "../../shared/random/seeded.js";
import type { RandomSource } from "../../shared/random/source.js";
import type { Inference } from "../../shared/studies/inference.js";
import { covers } from "../../shared/studies/result.js";
import { exactGradient, faceExponential, ModelRun, modelSpec } from "./quantile-regression-model.js";
import type { Figure, Reproduction } from "./reproduction.js";

const DEVICES = 1_000_000;
const EARLY_DEVICES = 100_000;
const ONE_BIT = { channel: { q: 2, s: 1 } };
const SMALLER_STEPS = "The paper's early errors at p = 8 are those of smaller steps than it states.";
const CRITICAL_VALUES = [
  [1, 6.7134 ** 2],
  [2, 103.6],
  [3, 175],
  [6, 465],
  [9, 865],
];

/** So many seeded runs at full effort, each measured by `measure`. */
interface Repeat {
  <Outcome>(runs: number, measure: (random: RandomSource) => Outcome): Outcome[];
  /** How much wider the Monte Carlo error is than at full effort. */
  readonly widening: number;
}

function near(label: string, paper: number, measured: number, tolerance: number, remark?: string): Figure {
  return { label, paper, measured, accepted: [paper * (1 - tolerance), paper * (1 + tolerance)], remark };
}

function* errorFigures(cell: string, paper: readonly number[], errors: number[][], repeat: Repeat): Iterable<Figure> {
  for (const [index, devices] of ["10⁵", "10⁶"].entries()) {
    const measured = mean(errors.map((pair) => pair[index]));
    const remark = index === 0 && cell.includes("p = 8") ? SMALLER_STEPS : undefined;
    yield near(`mean error, ${cell}, n = ${devices}`, paper[index], measured, 0.15 * repeat.widening, remark);
  }
}

function errorsOf(run: ModelRun, random: RandomSource): number[] {
  return [run.advanceTo(EARLY_DEVICES, random).error, run.advanceTo(DEVICES, random).error];
}

/** Coverage is of every run's interval, whether or not a study would have shown it. */
function* inferenceFigures(inference: Inference, repeat: Repeat): Iterable<Figure> {
  const spec = modelSpec(0.5, 2, 2, { ...ONE_BIT, inference, horizon: inference === "higrad" ? DEVICES : undefined });
  const outcomes = repeat(200, (random) => {
    const run = new ModelRun(spec);
    const errors = errorsOf(run, random);
    const region = regionOf(run.recursion.averaging, spec.level, 1);
    const covered = run.truth.map((own, index, all) => {
      const axis = all.map((_, other) => Number(other === index));
      return Number(covers(intervalAlong(region, axis), own));
    });
    return { errors, covered, settled: Number(run.recursion.obstacle() === null) };
  });
  if (inference === "self-normalized") {
    const errors = outcomes.map((outcome) => outcome.errors);
    yield* errorFigures("τ = 0.5, p = 2, ε = 2, CQ_X(2, 1)", [0.0304, 0.00926], errors, repeat);
  }
  const slack = 0.03 * repeat.widening;
  yield {
    label: `coverage of 95% intervals, ${inference}, τ = 0.5, p = 2, ε = 2, n = 10⁶`,
    paper: null,
    measured: mean(outcomes.flatMap(({ covered }) => covered)),
    accepted: [0.95 - slack, Math.min(1, 0.95 + slack)],
  };
  const settled = mean(outcomes.map((outcome) => outcome.settled));
  yield {
    label: `share of those runs settled, ${inference}`,
    paper: null,
    measured: settled,
    accepted: [0.95 - 2 * slack, 1],
  };
}

function* baselineFigures(repeat: Repeat): Iterable<Figure> {
  const [laplace, cqx] = [{ channel: "laplace" }, ONE_BIT].map((channel) => {
    const spec = modelSpec(0.5, 2, 2, channel);
    return mean(repeat(200, (random) => new ModelRun(spec).advanceTo(EARLY_DEVICES, random).error));
  });
  const shorter = "The paper's runs have 3·10⁸ devices, and these 10⁵.";
  yield near(
    "Laplace's error over CQ_X's, τ = 0.5, p = 2, ε = 2",
    1.81,
    laplace / cqx,
    0.15 * repeat.widening,
    shorter,
  );

  const biased = (): ModelRun => new ModelRun(modelSpec(0.75, 2, 2), faceExponential(0.75, 2, 2));
  const error = mean(repeat(10, (random) => biased().advanceTo(EARLY_DEVICES, random).error));
  const remark = "It is biased, and runs to the wall of the box.";
  yield near("mean error of the exponential mechanism, τ = 0.75, p = 2, ε = 2", 9.84, error, 0.15, remark);
}

export const quantileRegressionReproduction: Reproduction = {
  name: "quantile-regression",
  source: '"Locally Private Online Quantile Regression: Estimation and Inference" (Liu and Hu)',
  *figures(seed, effort): Iterable<Figure> {
    let stream = 0;
    const repeat: Repeat = Object.assign(
      <Outcome>(runs: number, measure: (random: RandomSource) => Outcome): Outcome[] =>
        Array.from({ length: Math.ceil(runs * effort) }, () => measure(seededRandom(seed, stream++))),
      { widening: Math.max(1, effort ** -0.5) },
    );

    for (const [dimension, paper] of CRITICAL_VALUES) {
      const measured = selfNormalizedEllipsoidCriticalValue(0.95, dimension);
      yield near(`squared self-normalized critical value, d = ${dimension}`, paper, measured, 0.03);
    }
    for (const inference of ["self-normalized", "divide-and-conquer", "higrad"] as const) {
      yield* inferenceFigures(inference, repeat);
    }
    const cells: [string, number[], () => ModelRun][] = [
      ["ε = 0.5, CQ_X(2, 1)", [0.687, 0.246], () => new ModelRun(modelSpec(0.75, 8, 0.5, ONE_BIT))],
      [
        "ε = 16, CQ_X(4, 9)",
        [0.0256, 0.00667],
        () => new ModelRun(modelSpec(0.75, 8, 16, { channel: { q: 4, s: 9 } })),
      ],
      ["not private", [0.0235, 0.00596], () => new ModelRun(modelSpec(0.75, 8, 1), exactGradient(0.75))],
    ];
    for (const [cell, paper, start] of cells) {
      const errors = repeat(30, (random) => errorsOf(start(), random));
      yield* errorFigures(`τ = 0.75, p = 8, ${cell}`, paper, errors, repeat);
    }
    yield* baselineFigures(repeat);
  },
};
