import { z } from "zod";
import { BitRandomizer } from "../mechanisms/randomized-response.js";
import { commonKeys, type NumericField, numericField, numericUse, probability } from "./common.js";
import type { FieldUse, QueryTerms } from "./kind.js";
import { checkSites, sitesKeys } from "./sites.js";

const MAX_QUANTILES = 16;

const severalTaus = z
  .array(probability)
  .min(1, "must name at least one quantile")
  .max(MAX_QUANTILES, `must name at most ${MAX_QUANTILES} quantiles`)
  .refine((taus) => new Set(taus.map(quantileName)).size === taus.length, "must not name a quantile twice");

export const quantileSpec = z
  .strictObject({
    ...commonKeys,
    kind: z.literal("quantile"),
    tau: z
      .union([probability, severalTaus], "must be a number between 0 and 1, such as 0.9, or a list of them")
      .describe("The quantile to estimate, or several."),
    value: numericField,
    sites: sitesKeys.optional(),
    method: z.enum(["auto", "sgd"]).default("auto").describe('"sgd" is the published recursion.'),
  })
  .superRefine(checkSites);

export type QuantileSpec = z.infer<typeof quantileSpec>;

/** "Is your value at most `threshold`?" The report is one randomized bit, 1 for yes. */
export interface ThresholdQuery {
  readonly type: "threshold";
  readonly epsilon: number;
  readonly value: NumericField;
  readonly threshold: number;
  /** A device that has no value says yes with this probability, which leaves the τ-quantile where it is. */
  readonly tau: number;
}

export function tausOf(spec: QuantileSpec): number[] {
  return [spec.tau].flat().sort((a, b) => a - b);
}

export function quantileName(tau: number): string {
  return `p${Number((tau * 100).toPrecision(12))}`;
}

export function quantileFields(spec: QuantileSpec): FieldUse[] {
  return [numericUse(spec.value), ...(spec.sites ? [{ field: spec.sites.field, type: "category" as const }] : [])];
}

export function thresholdTerms(query: ThresholdQuery): QueryTerms {
  return { cost: new BitRandomizer(query.epsilon).cost, width: 1, levels: 2 };
}
