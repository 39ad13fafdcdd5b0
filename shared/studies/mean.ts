import { z } from "zod";
import { LevelRandomizer } from "../mechanisms/levels.js";
import { commonKeys, type NumericField, numericField, numericUse } from "./common.js";
import type { FieldUse, QueryTerms } from "./kind.js";

export const meanSpec = z.strictObject({ ...commonKeys, kind: z.literal("mean"), value: numericField });

export type MeanSpec = z.infer<typeof meanSpec>;

/**
 * "Where in its range is your value?" The device first tosses a coin that owes nothing to its record. If it has no
 * value, it answers for the range's high end on heads and for the low end on tails. The report is twice the randomized
 * level, plus 1 for heads.
 */
export interface MeanQuery {
  readonly type: "mean";
  readonly epsilon: number;
  readonly value: NumericField;
  readonly levels: number;
  /** The chance of heads. */
  readonly fillHigh: number;
}

export function meanFields(spec: MeanSpec): FieldUse[] {
  return [numericUse(spec.value)];
}

export function meanTerms({ epsilon, levels }: MeanQuery): QueryTerms {
  return { cost: new LevelRandomizer(epsilon, levels).cost, width: 1, levels: 2 * levels };
}
