import { AveragedRecursion, type RecursionDesign } from "../../server/estimators/linear/recursion.js";
import { channelChoice } from "../../server/estimators/quantile-regression/channel.js";
import { publishedRecursion, publishedStepSize } from "../../server/estimators/quantile-regression/sgd.js";
import type { QuantileGradientRandomizer } from "../../shared/mechanisms/quantile-gradient.js";
import { quantileGradientRandomizer } from "../../shared/mechanisms/quantile-gradient-choice.js";
import type { RandomSource } from "../../shared/random/source.js";
import { type QuantileRegressionSpec, quantileRegressionSpec } from "../../shared/studies/quantile-regression.js";

/** A study of the paper's model: W uniform on [−1, 1]ᵖ, and logistic noise of scale ½ whose τ-quantile is 0. */
export function modelSpec(tau: number, slopes: number, epsilon: number, more: object = {}): QuantileRegressionSpec {
  return quantileRegressionSpec.parse({
    id: "model",
    kind: "quantile-regression",
    method: "sgd",
    epsilon,
    tau,
    value: { field: "y", range: [-100, 100] },
    covariates: Array.from({ length: slopes }, (_, index) => ({ field: `w${index + 1}`, range: [-1, 1] })),
    ...more,
  });
}

/** (1, −2, 3, …), scaled to length 1. */
export function modelCoefficients(dimension: number): number[] {
  const signed = Array.from({ length: dimension }, (_, index) => (index + 1) * (-1) ** index);
  return signed.map((own) => own / Math.hypot(...signed));
}

type Sender = Pick<QuantileGradientRandomizer, "drawBlock" | "release">;

/** One recursion on the paper's model, a device at a time, without the rounds and queries of a study. */
export class ModelRun {
  readonly recursion: AveragedRecursion;
  readonly truth: readonly number[];
  readonly #odds: number;
  readonly #sender: Sender;

  /** @param unrounded Stands in for the spec's channel, and sends a vector of real numbers. */
  constructor(spec: QuantileRegressionSpec, unrounded?: Sender["release"]) {
    const published = publishedRecursion(spec);
    const dimension = published.start.length;
    this.truth = modelCoefficients(dimension);
    this.#odds = (1 - spec.tau) / spec.tau;
    this.#sender = unrounded
      ? { drawBlock: () => 0, release: unrounded }
      : quantileGradientRandomizer(channelChoice(spec), spec.epsilon, spec.tau, dimension);
    const asSent: RecursionDesign["channel"] = {
      width: dimension,
      decode: (values, _, gradient) => gradient.set(values),
    };
    this.recursion = new AveragedRecursion(
      unrounded ? { ...published, channel: asSent, stepSize: publishedStepSize(1) } : published,
    );
  }

  /** The Euclidean distance of the estimate from the truth. */
  get error(): number {
    return Math.hypot(...this.recursion.averaging.centre().map((own, index) => own - this.truth[index]));
  }

  advanceTo(reports: number, random: RandomSource): this {
    const { recursion, truth } = this;
    const { averaging } = recursion;
    const design = new Float64Array(truth.length).fill(1);
    while (recursion.reports < reports) {
      const segment = averaging.segments[averaging.next()];
      const { iterate } = segment;
      let above = iterate[0] - truth[0];
      for (let column = 1; column < truth.length; column++) {
        design[column] = (random.word() + 0.5) / 2 ** 31 - 1;
        above += design[column] * (iterate[column] - truth[column]);
      }
      const below = random.bernoulli(1 / (1 + this.#odds * Math.exp(-2 * above)));
      const report: number[] = [];
      this.#sender.release(this.#sender.drawBlock(random), below, design, random, report);
      recursion.update(segment, iterate, report);
    }
    return this;
  }
}

/** The gradient as it is, with no privacy. */
export function exactGradient(tau: number): Sender["release"] {
  return (_block, below, design, _random, report) => {
    for (let column = 0; column < design.length; column++) report.push((Number(below) - tau) * design[column]);
  };
}

/** The exponential mechanism on the two faces that a gradient can lie on. It is biased, and no study can use it. */
export function faceExponential(tau: number, slopes: number, epsilon: number): Sender["release"] {
  const sensitivity = Math.max(slopes + 1, 2 * slopes * Math.max(tau, 1 - tau));
  const shareBelow = 1 / (1 + (tau / (1 - tau)) ** slopes);
  return (_block, below, design, random, report) => {
    // Rejection from the even law on both faces.
    for (;;) {
      const face = Number(random.bernoulli(shareBelow)) - tau;
      let distance = 0;
      for (let column = 0; column <= slopes; column++) {
        report[column] = column === 0 ? face : face * (2 * random.uniform() - 1);
        distance += Math.abs(report[column] - (Number(below) - tau) * design[column]);
      }
      if (random.bernoulli(Math.exp((-epsilon * distance) / (2 * sensitivity)))) return;
    }
  };
}
