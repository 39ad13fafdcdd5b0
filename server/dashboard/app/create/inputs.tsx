import type { JSX } from "preact";
import { useId } from "preact/hooks";

interface Props {
  readonly label: string;
  readonly value: string;
  readonly onChange: (value: string) => void;
  readonly hint?: string;
}

/** With `rows`, for several lines. */
export function TextInput({ label, value, onChange, hint, rows }: Props & { rows?: number }): JSX.Element {
  const id = useId();
  const shared = {
    id,
    value,
    spellcheck: false,
    autocomplete: "off",
    "aria-describedby": hint && `${id}-hint`,
    onInput: (event: Event) => onChange((event.currentTarget as HTMLInputElement).value),
  };
  return (
    <div class={rows ? "field wide" : "field"}>
      <label for={id}>{label}</label>
      {rows ? <textarea rows={rows} {...shared} /> : <input type="text" {...shared} />}
      {hint && (
        <span id={`${id}-hint`} class="note">
          {hint}
        </span>
      )}
    </div>
  );
}

export function Select({ label, value, onChange, options }: Props & { options: Record<string, string> }): JSX.Element {
  const id = useId();
  return (
    <div class="field">
      <label for={id}>{label}</label>
      <select id={id} value={value} onChange={(event) => onChange(event.currentTarget.value)}>
        {Object.entries(options).map(([key, name]) => (
          <option key={key} value={key}>
            {name}
          </option>
        ))}
      </select>
    </div>
  );
}
