import type { Figure } from "./reproduction.js";

export interface JudgedFigure extends Figure {
  /** Null for a figure without bounds. */
  readonly verdict: "pass" | "fail" | null;
}

/** A figure that could not be measured fails. */
export function judge(figure: Figure): JudgedFigure {
  const { measured, accepted } = figure;
  return { ...figure, verdict: accepted && (measured >= accepted[0] && measured <= accepted[1] ? "pass" : "fail") };
}
