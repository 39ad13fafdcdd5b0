import type { JSX } from "preact";
import { KIND_NAMES } from "../words.js";
import { BLANK_FIELD, type Draft, type FieldDraft, hasCovariates, hasTau, valueType } from "./draft.js";
import { Select, TextInput } from "./inputs.js";

interface Editing<Value> {
  readonly draft: Value;
  readonly onChange: (draft: Value) => void;
}

type TextKey<Value> = { [Key in keyof Value]: Value[Key] extends string ? Key : never }[keyof Value];

const LOSSES = { huber: "Huber (a robust mean)", expectile: "Expectile", logistic: "Logistic (yes or no)" };

/** Ties an input to one key of a draft. */
function binder<Value>({ draft, onChange }: Editing<Value>) {
  return (key: TextKey<Value>): { value: string; onChange: (text: string) => void } => ({
    value: draft[key] as string,
    onChange: (text) => onChange({ ...draft, [key]: text }),
  });
}

export function SpecFields(editing: Editing<Draft>): JSX.Element {
  const { draft, onChange } = editing;
  const bind = binder(editing);
  const { kind } = draft;
  const value = { ...draft.value, type: valueType(draft) };
  const valueEditing: Editing<FieldDraft> = { draft: value, onChange: (next) => onChange({ ...draft, value: next }) };
  return (
    <>
      <fieldset>
        <legend>The question</legend>
        <Select label="Kind" options={KIND_NAMES} {...bind("kind")} />
        <TextInput label="Id" hint="Devices report to this." {...bind("id")} />
        <TextInput label="Title" hint="Optional." {...bind("name")} />
        <TextInput label="Privacy cost ε" hint="Lower is more private." {...bind("epsilon")} />
        {kind === "regression" && <Select label="Loss" options={LOSSES} {...bind("loss")} />}
        {hasTau(draft) && (
          <TextInput
            label={kind === "regression" ? "Expectile τ" : "Quantile τ"}
            hint={kind === "quantile" ? "Or several: 0.5, 0.9" : "Between 0 and 1."}
            {...bind("tau")}
          />
        )}
        {kind === "conformal" && <TextInput label="Coverage" hint="Such as 0.9." {...bind("coverage")} />}
      </fieldset>
      <fieldset>
        <legend>{kind === "conformal" ? "The score, such as a prediction's error" : "The value"}</legend>
        <TextInput label="Field" hint="In a device's record." {...binder(valueEditing)("field")} />
        <Domain {...valueEditing} />
        {value.type === "number" && (
          <TextInput label="Resolution" hint="1 for whole numbers." {...bind("resolution")} />
        )}
      </fieldset>
      {hasCovariates(draft) && (
        <Covariates draft={draft.covariates} onChange={(covariates) => onChange({ ...draft, covariates })} />
      )}
      <fieldset>
        <legend>Monitoring (optional)</legend>
        <TextInput label="Window" hint="Such as 15m, 1h or 1d. Devices pay ε again in each." {...bind("window")} />
        <TextInput label="Alerts" rows={2} hint="One to a line, such as: p90 above 45" {...bind("alerts")} />
      </fieldset>
    </>
  );
}

function Domain(editing: Editing<FieldDraft>): JSX.Element {
  const bind = binder(editing);
  if (editing.draft.type === "category")
    return <TextInput label="Categories" rows={3} hint="One to a line." {...bind("categories")} />;
  return (
    <>
      <TextInput label="Lowest" hint="A public bound." {...bind("low")} />
      <TextInput label="Highest" hint="Larger values are clamped." {...bind("high")} />
    </>
  );
}

function Covariates({ draft: covariates, onChange }: Editing<readonly FieldDraft[]>): JSX.Element {
  return (
    <>
      {covariates.map((draft, index) => {
        const editing: Editing<FieldDraft> = { draft, onChange: (next) => onChange(covariates.with(index, next)) };
        return (
          <fieldset key={index}>
            <legend>
              Covariate {index + 1}
              {covariates.length > 1 && (
                <button
                  type="button"
                  class="button quiet remove"
                  onClick={() => onChange(covariates.toSpliced(index, 1))}
                >
                  Remove
                </button>
              )}
            </legend>
            <TextInput label="Field" {...binder(editing)("field")} />
            <Select label="Type" options={{ number: "Number", category: "Category" }} {...binder(editing)("type")} />
            <Domain {...editing} />
          </fieldset>
        );
      })}
      <button type="button" class="button add" onClick={() => onChange([...covariates, BLANK_FIELD])}>
        Add a covariate
      </button>
    </>
  );
}
