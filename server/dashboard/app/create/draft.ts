// The form's text, and the spec that it stands for. The server alone judges a spec: text that is no number is passed on
// as it is, so that the server's message can name it.

export interface FieldDraft {
  readonly field: string;
  readonly type: "number" | "category";
  readonly low: string;
  readonly high: string;
  readonly categories: string;
}

export interface Draft {
  readonly kind: string;
  readonly id: string;
  readonly name: string;
  readonly epsilon: string;
  readonly tau: string;
  readonly coverage: string;
  readonly loss: string;
  readonly value: FieldDraft;
  readonly resolution: string;
  readonly covariates: readonly FieldDraft[];
  readonly window: string;
  readonly alerts: string;
}

export const BLANK_FIELD: FieldDraft = { field: "", type: "number", low: "0", high: "100", categories: "" };

export const FIRST_DRAFT: Draft = {
  kind: "quantile",
  id: "page-load",
  name: "",
  epsilon: "1",
  tau: "0.5",
  coverage: "0.9",
  loss: "huber",
  value: { ...BLANK_FIELD, field: "load", high: "10000" },
  resolution: "",
  covariates: [{ ...BLANK_FIELD, field: "size" }],
  window: "",
  alerts: "",
};

export function hasCovariates({ kind }: Draft): boolean {
  return kind.endsWith("regression");
}

export function hasTau({ kind, loss }: Draft): boolean {
  return kind.startsWith("quantile") || (kind === "regression" && loss === "expectile");
}

export function valueType({ kind, loss }: Draft): FieldDraft["type"] {
  return kind === "frequency" || (kind === "regression" && loss === "logistic") ? "category" : "number";
}

function textOf(text: string): string | undefined {
  return text.trim() || undefined;
}

function numberOf(text: string): number | string | undefined {
  return textOf(text) && (Number.isFinite(Number(text)) ? Number(text) : text);
}

function listOf(text: string, separator: string): string[] {
  return text.split(separator).flatMap((item) => textOf(item) ?? []);
}

function fieldOf({ field, type, low, high, categories }: FieldDraft): object {
  if (type === "category") return { field: field.trim(), categories: listOf(categories, "\n") };
  return { field: field.trim(), range: [numberOf(low), numberOf(high)] };
}

export function specOf(draft: Draft): object {
  const { kind } = draft;
  const type = valueType(draft);
  const resolution = type === "number" ? numberOf(draft.resolution) : undefined;
  const taus = listOf(draft.tau, ",").map(numberOf);
  const alerts = listOf(draft.alerts, "\n");
  return {
    id: draft.id.trim(),
    name: textOf(draft.name),
    kind,
    epsilon: numberOf(draft.epsilon),
    ...(kind === "regression" && { loss: draft.loss }),
    ...(hasTau(draft) && { tau: taus.length > 1 ? taus : taus[0] }),
    ...(kind === "conformal" && { coverage: numberOf(draft.coverage) }),
    [kind === "conformal" ? "score" : "value"]: { ...fieldOf({ ...draft.value, type }), resolution },
    ...(hasCovariates(draft) && { covariates: draft.covariates.map(fieldOf) }),
    window: textOf(draft.window),
    alerts: alerts.length > 0 ? alerts : undefined,
  };
}
