import { MAX_MU, MIN_MU } from "../../shared/accounting/events.js";
import { isListOf, isObject, isText } from "../../shared/guards.js";
import { BIT_RANDOMIZERS, noisyBit } from "../../shared/mechanisms/noisy-bit.js";
import { MAX_CLASSES, numericScoreFields, type ScoreFields, scoreOf } from "../../shared/studies/score.js";
import {
  checkEpsilon,
  checkNumber,
  demand,
  type Responder,
  readCategory,
  readNumber,
  type UncheckedQuery,
} from "./responder.js";

const UNCLAMPED: [number, number] = [-Infinity, Infinity];

const isName = (name: unknown): name is string => isText(name, 200);

/** Only the keys that were checked are kept. */
function checkScore(score: unknown): ScoreFields {
  demand(isObject(score), "score");
  const { field, outcome, prediction, low, high, label, classes, probabilities } = score;
  if (isName(field)) return { field };
  if (isName(outcome) && isName(prediction)) return { outcome, prediction };
  if (isName(outcome) && isName(low) && isName(high)) return { outcome, low, high };
  demand(
    isName(label) &&
      isListOf(classes, MAX_CLASSES, isName) &&
      isListOf(probabilities, MAX_CLASSES, isName) &&
      classes.length === probabilities.length,
    "score",
  );
  return { label, classes, probabilities };
}

export function coverageResponder(query: UncheckedQuery): Responder {
  const score = checkScore(query.score);
  const threshold = checkNumber(query.threshold, "threshold");
  const name = BIT_RANDOMIZERS.find((known) => known === query.randomizer);
  demand(name !== undefined, "randomizer");
  const budget = name === "gaussian" ? checkNumber(query.mu, "mu", MIN_MU, MAX_MU) : checkEpsilon(query.epsilon);
  const channel = noisyBit(name, budget);
  return {
    fields: [...("label" in score ? [score.label] : []), ...numericScoreFields(score)],
    cost: channel.cost,
    respond(record, random, report): void {
      const own = scoreOf(
        score,
        (field) => readNumber(record, { field, range: UNCLAMPED }),
        (field) => readCategory(record, field),
      );
      // A missing score is NaN, and so counts as not covered.
      channel.release(own <= threshold, random, report);
    },
  };
}
