import { isIntegerIn } from "../../shared/guards.js";
import { LevelRandomizer, MAX_LEVELS } from "../../shared/mechanisms/levels.js";
import {
  checkEpsilon,
  checkNumber,
  checkNumericField,
  demand,
  type Responder,
  readNumber,
  type UncheckedQuery,
} from "./responder.js";

export function meanResponder(query: UncheckedQuery): Responder {
  const value = checkNumericField(query.value);
  const [low, high] = value.range;
  const fillHigh = checkNumber(query.fillHigh, "fillHigh", 0, 1);
  demand(isIntegerIn(query.levels, 2, MAX_LEVELS), "levels");
  const randomizer = new LevelRandomizer(checkEpsilon(query.epsilon), query.levels);
  return {
    fields: [value.field],
    cost: randomizer.cost,
    respond(record, random, report): void {
      // Every device tosses, with or without a value, so the coin can be sent as it is.
      const heads = random.bernoulli(fillHigh) ? 1 : 0;
      const own = readNumber(record, value);
      report.push(2 * randomizer.release(Number.isNaN(own) ? heads : (own - low) / (high - low), random) + heads);
    },
  };
}
