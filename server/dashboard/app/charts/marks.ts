import type { AlertStatus } from "../../../../shared/studies/result.js";
import type { Notation } from "../words.js";

/** A level that is drawn across a chart. */
export interface Mark {
  readonly kind: "truth" | "alert";
  readonly value: number;
  readonly label: string;
}

export function marksOf(
  name: string,
  truth: number | null,
  alerts: readonly AlertStatus[] | undefined,
  notation: Notation,
): Mark[] {
  const marks = (alerts ?? [])
    .filter(({ estimate }) => estimate === name)
    .map(({ side, threshold }): Mark => {
      return { kind: "alert", value: threshold, label: `alert ${side} ${notation.number(threshold)}` };
    });
  if (truth === null) return marks;
  return [{ kind: "truth", value: truth, label: `truth ${notation.number(truth, Infinity)}` }, ...marks];
}
