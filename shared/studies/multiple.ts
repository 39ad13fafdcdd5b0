import { BitRandomizer } from "../mechanisms/randomized-response.js";
import type { NumericField } from "./common.js";
import type { QueryTerms } from "./kind.js";

/** "Is your value a multiple of any of these `steps`?" The report is one randomized bit, 1 for yes. */
export interface MultipleQuery {
  readonly type: "multiple";
  readonly epsilon: number;
  readonly value: NumericField;
  readonly steps: readonly number[];
  /** A value that says nothing about a grid (zero, missing or clamped) says yes with this probability. */
  readonly neutral: number;
}

export function multipleTerms(query: MultipleQuery): QueryTerms {
  return { cost: new BitRandomizer(query.epsilon).cost, width: 1, levels: 2 };
}
