import type { ComponentChildren, JSX } from "preact";
import type { StudyView } from "../../messages.js";
import type { Api } from "../api.js";

export type PanelProps = StudyView & { readonly api: Api };

interface Props {
  readonly title: string;
  /** Stands to the right of the title. */
  readonly tools?: ComponentChildren;
  readonly half?: boolean;
  readonly children: ComponentChildren;
}

export function Panel({ title, tools, half, children }: Props): JSX.Element {
  return (
    <section class={half ? "panel half" : "panel"} aria-label={title}>
      <header>
        <h2>{title}</h2>
        {tools}
      </header>
      {children}
    </section>
  );
}

/** Each key is the class of a swatch; one without a label is left out. */
export function Legend({ keys }: { keys: Readonly<Record<string, string | false>> }): JSX.Element {
  return (
    <ul class="legend">
      {Object.entries(keys).map(
        ([kind, label]) =>
          label && (
            <li key={kind}>
              <i class={`swatch ${kind}`} />
              {label}
            </li>
          ),
      )}
    </ul>
  );
}

interface ChoiceProps {
  readonly label: string;
  readonly names: readonly string[];
  readonly chosen: number;
  readonly onChoose: (index: number) => void;
}

export function Choice({ label, names, chosen, onChoose }: ChoiceProps): JSX.Element {
  return (
    <select aria-label={label} value={chosen} onChange={(event) => onChoose(event.currentTarget.selectedIndex)}>
      {names.map((name, index) => (
        <option key={name} value={index}>
          {name}
        </option>
      ))}
    </select>
  );
}
