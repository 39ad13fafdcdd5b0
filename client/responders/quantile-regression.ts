import { isFiniteNumber, isIntegerIn, isListOf, isObject } from "../../shared/guards.js";
import { largestAlphabet, MAX_CATEGORIES } from "../../shared/mechanisms/cqx-alphabet.js";
import type { ChannelChoice } from "../../shared/mechanisms/quantile-gradient.js";
import { quantileGradientRandomizer } from "../../shared/mechanisms/quantile-gradient-choice.js";
import { MAX_COEFFICIENTS } from "../../shared/studies/design.js";
import { checkCovariates } from "./design.js";
import {
  checkEpsilon,
  checkNumber,
  checkNumericField,
  demand,
  type Responder,
  readUntied,
  type UncheckedQuery,
} from "./responder.js";

/** Scratch space for one answer at a time. */
const design = new Float64Array(MAX_COEFFICIENTS);

function checkChannel(channel: unknown, dimension: number): ChannelChoice {
  if (channel === "laplace") return channel;
  demand(isObject(channel), "channel");
  const { q, s } = channel;
  demand(isIntegerIn(q, 2, MAX_CATEGORIES) && isIntegerIn(s, 1, dimension), "channel");
  demand(largestAlphabet(dimension, q, s) <= MAX_CATEGORIES, "channel");
  return { q, s };
}

function checkVector(values: unknown, length: number, key: string): number[] {
  demand(isListOf(values, length, isFiniteNumber) && values.length === length, key);
  return values;
}

export function quantileGradientResponder(query: UncheckedQuery): Responder {
  const value = checkNumericField(query.value);
  const covariates = checkCovariates(query.covariates);
  const { dimension } = covariates;
  const tau = checkNumber(query.tau, "tau", 0, 1);
  const coefficients = checkVector(query.coefficients, dimension, "coefficients");
  const centres = query.signCentres == null ? null : checkVector(query.signCentres, dimension - 1, "signCentres");
  const channel = checkChannel(query.channel, dimension);
  const randomizer = quantileGradientRandomizer(channel, checkEpsilon(query.epsilon), tau, dimension);
  return {
    fields: [value.field, ...covariates.fields],
    cost: randomizer.cost,
    respond(record, random, report): void {
      const block = randomizer.drawBlock(random);
      const own = readUntied(record, value, random);
      if (Number.isNaN(own) || !covariates.read(record, design)) {
        // A gradient of mean zero, which leaves the fit where it is, through the same randomizer as any other.
        randomizer.release(block, random.bernoulli(tau), design.fill(0), random, report);
        return;
      }
      let fitted = coefficients[0];
      for (let column = 1; column < dimension; column++) {
        fitted += coefficients[column] * design[column];
        if (centres) design[column] = Math.sign(design[column] - centres[column - 1]);
      }
      randomizer.release(block, own <= fitted, design, random, report);
    },
  };
}
