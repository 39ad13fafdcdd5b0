import { isFiniteNumber } from "../../shared/guards.js";
import { BitRandomizer } from "../../shared/mechanisms/randomized-response.js";
import {
  checkEpsilon,
  checkNumber,
  checkNumericField,
  demand,
  type Responder,
  readNumber,
  type UncheckedQuery,
} from "./responder.js";

const MAX_STEPS = 256;
/** Enough for a value that has passed through single precision, but never more than a small share of a step. */
const TOLERANCE = { ofValue: 2 ** -22, ofStep: 0.01 };
/** Every number is a multiple of a fine enough step. */
const LARGEST_MULTIPLE = 1e8;

function isMultiple(value: number, step: number): boolean {
  const ratio = Math.abs(value / step);
  const tolerance = Math.min(TOLERANCE.ofValue * ratio, TOLERANCE.ofStep);
  return ratio > 0.5 && ratio < LARGEST_MULTIPLE && Math.abs(ratio - Math.round(ratio)) <= tolerance;
}

export function multipleResponder(query: UncheckedQuery): Responder {
  const value = checkNumericField(query.value);
  const { steps } = query;
  demand(Array.isArray(steps) && steps.length > 0 && steps.length <= MAX_STEPS, "steps");
  demand(
    steps.every((step) => isFiniteNumber(step) && step > 0),
    "steps",
  );
  const neutral = checkNumber(query.neutral, "neutral", 0, 1);
  const randomizer = new BitRandomizer(checkEpsilon(query.epsilon));
  return {
    fields: [value.field],
    cost: randomizer.cost,
    respond(record, random, report): void {
      const own = readNumber(record, value);
      const telling = own !== 0 && own > value.range[0] && own < value.range[1];
      // The same work for every value, so that the time taken says as little as it can.
      const matches = steps.filter((step) => isMultiple(own, step)).length;
      const coin = random.bernoulli(neutral);
      report.push(randomizer.release(telling ? matches > 0 : coin, random));
    },
  };
}
