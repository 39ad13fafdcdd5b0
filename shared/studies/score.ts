// How far a prediction was from the truth: the number that a conformal study compares. Devices use this too.

export const MAX_CLASSES: number = 1000;

/** The fields of a record that make its score. */
export type ScoreFields =
  | { readonly field: string }
  | { readonly outcome: string; readonly prediction: string }
  | { readonly outcome: string; readonly low: string; readonly high: string }
  | { readonly label: string; readonly classes: readonly string[]; readonly probabilities: readonly string[] };

export type ScoreType = "given" | "absolute" | "quantile-regression" | "classification";

export function scoreTypeOf(score: ScoreFields): ScoreType {
  if ("field" in score) return "given";
  if ("label" in score) return "classification";
  return "prediction" in score ? "absolute" : "quantile-regression";
}

export function numericScoreFields(score: ScoreFields): readonly string[] {
  if ("field" in score) return [score.field];
  if ("label" in score) return score.probabilities;
  return "prediction" in score ? [score.outcome, score.prediction] : [score.outcome, score.low, score.high];
}

/** NaN if a part of it is missing, or the label is not among the classes. */
export function scoreOf(
  score: ScoreFields,
  numberIn: (field: string) => number,
  labelIn: (field: string) => string | null | undefined,
): number {
  if ("field" in score) return numberIn(score.field);
  if ("label" in score) {
    const own = score.classes.indexOf(labelIn(score.label) ?? "");
    return own < 0 ? Number.NaN : 1 - numberIn(score.probabilities[own]);
  }
  const outcome = numberIn(score.outcome);
  if ("prediction" in score) return Math.abs(outcome - numberIn(score.prediction));
  return Math.max(numberIn(score.low) - outcome, outcome - numberIn(score.high));
}
