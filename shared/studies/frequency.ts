import { z } from "zod";
import { bucketRandomizer, type Encoding, MAX_CATEGORIES } from "../mechanisms/categories.js";
import { categoryList, commonKeys, label } from "./common.js";
import type { FieldUse, QueryTerms } from "./kind.js";

export const frequencySpec = z.strictObject({
  ...commonKeys,
  kind: z.literal("frequency"),
  value: z.strictObject({
    field: label.describe("The name of the field in a device's record."),
    categories: categoryList(1, MAX_CATEGORIES).describe('Any other value, and a missing one, counts as "other".'),
  }),
});

export type FrequencySpec = z.infer<typeof frequencySpec>;

/** "Which of these is your value?" There is a bucket for each category, and a last one for everything else. */
export interface CategoryQuery {
  readonly type: "category";
  readonly epsilon: number;
  readonly value: FrequencySpec["value"];
  readonly encoding: Encoding;
}

/** The categories, then "other", in as many brackets as it takes to differ from all of them. */
export function bucketNames({ value: { categories } }: FrequencySpec): string[] {
  let other = "other";
  while (categories.includes(other)) other = `(${other})`;
  return [...categories, other];
}

export function frequencyFields({ value }: FrequencySpec): FieldUse[] {
  return [{ ...value, type: "category" }];
}

export function categoryTerms({ encoding, epsilon, value }: CategoryQuery): QueryTerms {
  const { cost, width, levels } = bucketRandomizer(encoding, epsilon, value.categories.length + 1);
  return { cost, width, levels };
}
