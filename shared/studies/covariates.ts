import { z } from "zod";
import { categoryList, label, range } from "./common.js";
import { type Covariate, coefficientNames, MAX_COEFFICIENTS } from "./design.js";
import type { FieldUse } from "./kind.js";

const covariate = z
  .strictObject({
    field: label,
    range: range.optional().describe("Public bounds of a number. Tighter ones give tighter intervals."),
    categories: categoryList(2, MAX_COEFFICIENTS).optional().describe("The first is the baseline."),
  })
  .refine((given) => !given.range !== !given.categories, 'must have either a "range" or "categories"');

export const covariateList = (z.array(covariate).min(1, "must list at least one covariate") as z.ZodType<Covariate[]>)
  .refine(
    (covariates) => coefficientNames(covariates).length <= MAX_COEFFICIENTS,
    `must make at most ${MAX_COEFFICIENTS} coefficients, counting the intercept and each category but the first`,
  )
  .refine((covariates) => {
    const fields = ["intercept", ...covariates.map(({ field }) => field)];
    return [fields, coefficientNames(covariates)].every((names) => new Set(names).size === names.length);
  }, 'must not name a field twice, nor one called "intercept"');

export function covariateUses(covariates: readonly Covariate[]): FieldUse[] {
  return covariates.map((use) => ({ ...use, type: use.categories ? "category" : "number" }));
}
