import { BitRandomizer } from "../../shared/mechanisms/randomized-response.js";
import {
  checkEpsilon,
  checkNumber,
  checkNumericField,
  type Responder,
  readUntied,
  type UncheckedQuery,
} from "./responder.js";

export function thresholdResponder(query: UncheckedQuery): Responder {
  const value = checkNumericField(query.value);
  const threshold = checkNumber(query.threshold, "threshold");
  const tau = checkNumber(query.tau, "tau", 0, 1);
  const randomizer = new BitRandomizer(checkEpsilon(query.epsilon));
  return {
    fields: [value.field],
    cost: randomizer.cost,
    respond(record, random, report): void {
      const own = readUntied(record, value, random);
      report.push(randomizer.release(Number.isNaN(own) ? random.bernoulli(tau) : own <= threshold, random));
    },
  };
}
