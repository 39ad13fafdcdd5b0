import { largestAlphabet, MAX_CATEGORIES } from "../../../shared/mechanisms/cqx-alphabet.js";
import { cqxVariances } from "../../../shared/mechanisms/cqx-variance.js";
import type { ChannelChoice } from "../../../shared/mechanisms/quantile-gradient.js";
import { quantileGradientRandomizer } from "../../../shared/mechanisms/quantile-gradient-choice.js";
import { designColumns } from "../../../shared/studies/design.js";
import type { QuantileGradientQuery, QuantileRegressionSpec } from "../../../shared/studies/quantile-regression.js";
import type { GradientChannel } from "../linear/channel.js";

/** A W that is uniform on [−1, 1], by the midpoint rule; and a sign, or a category. */
const UNIFORM = Array.from({ length: 251 }, (_, point) => (2 * point + 1) / 251 - 1);
const TWO_SIDED = [-1, 1];
/** A finer grid would take under 0.1% off any variance. */
const FINEST_GRID = 64;

const choices: WeakMap<QuantileRegressionSpec, ChannelChoice> = new WeakMap();

/** The spec's channel, or else the CQ_X(q, s) with the least total variance of the coefficients, for uniform W. */
export function channelChoice(spec: QuantileRegressionSpec): ChannelChoice {
  const choice = spec.channel ?? choices.get(spec) ?? leastVariance(spec);
  choices.set(spec, choice);
  return choice;
}

function leastVariance({ epsilon, tau, covariates, sign }: QuantileRegressionSpec): ChannelChoice {
  const columns = designColumns(covariates);
  const dimension = columns.length + 1;
  const categories = columns.filter(({ category }) => category !== undefined).length;
  const numbers = columns.length - categories;
  let best = { q: 2, s: 1 };
  let least = Number.POSITIVE_INFINITY;
  for (let s = 1; s <= dimension; s++) {
    for (let q = 2; q <= FINEST_GRID && largestAlphabet(dimension, q, s) <= MAX_CATEGORIES; q++) {
      const shape = { epsilon, tau, dimension, gridPoints: q, blockSize: s };
      const { intercept, slope } = cqxVariances(shape, TWO_SIDED);
      // The trace of H⁻¹ΩH⁻¹. Over the density, a number's H is E W² = 1/3, or E |W| = 1/2 with signs.
      const ofNumber = sign ? 4 * slope : 9 * cqxVariances(shape, UNIFORM).slope;
      const total = intercept + categories * slope + numbers * ofNumber;
      if (total < least) [best, least] = [{ q, s }, total];
    }
  }
  return best;
}

/**
 * Parameters are the coefficients of x = (1, W), in the value's own units.
 * @param signCentres One for each W. Devices send signs exactly when these are given.
 */
export function quantileRegressionChannel(
  spec: QuantileRegressionSpec,
  signCentres?: readonly number[],
): GradientChannel<QuantileGradientQuery> {
  const { epsilon, tau, value, covariates } = spec;
  const columns = designColumns(covariates);
  const dimension = columns.length + 1;
  const channel = channelChoice(spec);
  const randomizer = quantileGradientRandomizer(channel, epsilon, tau, dimension);
  const twoSided = randomizer.variances(TWO_SIDED);
  const ofNumber = signCentres ? twoSided : randomizer.variances(UNIFORM);
  return {
    dimension,
    width: randomizer.width,
    noiseVariances: [twoSided.intercept, ...columns.map(({ category }) => (category ? twoSided : ofNumber).slope)],
    queryAt(parameters): QuantileGradientQuery {
      const coefficients = [...parameters];
      const query = { type: "quantile-gradient", epsilon, tau, value, covariates, channel, coefficients } as const;
      return signCentres ? { ...query, signCentres: [...signCentres] } : query;
    },
    decode: (values, offset, gradient) => randomizer.decode(values, offset, gradient),
  };
}
