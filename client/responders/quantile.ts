import { BitRandomizer } from "../../shared/mechanisms/randomized-response.js";
import type { RandomSource } from "../../shared/random/source.js";
import type { NumericField } from "../../shared/studies/common.js";
import type { DeviceRecord } from "../../shared/studies/kind.js";
import {
  checkEpsilon,
  checkNumber,
  checkNumericField,
  type Responder,
  readUntied,
  type UncheckedQuery,
} from "./responder.js";

/** The answer before it is randomized. Without a value it is yes with probability τ, which leaves the quantile be. */
export function answerThreshold(
  record: DeviceRecord,
  value: NumericField,
  threshold: number,
  tau: number,
  random: RandomSource,
): boolean {
  const own = readUntied(record, value, random);
  return Number.isNaN(own) ? random.bernoulli(tau) : own <= threshold;
}

export function thresholdResponder(query: UncheckedQuery): Responder {
  const value = checkNumericField(query.value);
  const threshold = checkNumber(query.threshold, "threshold");
  const tau = checkNumber(query.tau, "tau", 0, 1);
  const randomizer = new BitRandomizer(checkEpsilon(query.epsilon));
  return {
    fields: [value.field],
    cost: randomizer.cost,
    respond(record, random, report): void {
      report.push(randomizer.release(answerThreshold(record, value, threshold, tau, random), random));
    },
  };
}
