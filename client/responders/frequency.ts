import { isListOf, isObject, isText } from "../../shared/guards.js";
import { bucketRandomizer, MAX_CATEGORIES } from "../../shared/mechanisms/categories.js";
import { checkEpsilon, demand, type Responder, readCategory, type UncheckedQuery } from "./responder.js";

export function categoryResponder({ value, encoding, epsilon }: UncheckedQuery): Responder {
  demand(isObject(value), "value");
  const { field, categories } = value;
  demand(isText(field, 200), "field");
  demand(isListOf(categories, MAX_CATEGORIES, (name) => isText(name, 200)) && categories.length > 0, "categories");
  demand(encoding === "direct" || encoding === "unary", "encoding");
  const buckets = new Map<string | undefined, number>(categories.map((name, bucket) => [name, bucket]));
  const other = categories.length;
  const randomizer = bucketRandomizer(encoding, checkEpsilon(epsilon), other + 1);
  return {
    fields: [field],
    cost: randomizer.cost,
    respond(record, random, report): void {
      randomizer.release(buckets.get(readCategory(record, field)) ?? other, random, report);
    },
  };
}
