import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { messageOf } from "../../../../shared/errors.js";
import type { StudyResult } from "../../../../shared/studies/result.js";
import type { Api } from "../api.js";
import { LIST_LINK, studyLink } from "../route.js";
import { FIRST_DRAFT, specOf } from "./draft.js";
import { ForecastPanel } from "./forecast-panel.js";
import { TextInput } from "./inputs.js";
import { SpecFields } from "./spec-fields.js";

export function CreatePage({ api }: { api: Api }): JSX.Element {
  const [draft, setDraft] = useState(FIRST_DRAFT);
  /** Set while the spec is edited as JSON, which reaches every key. */
  const [json, setJson] = useState<string>();
  const [failure, setFailure] = useState<{ specText: string; message: string }>();
  const draftText = JSON.stringify(specOf(draft), null, 2);
  const specText = json ?? draftText;
  const switchLabel = json === draftText ? "Back to the form" : "Discard these edits";

  const create = async (event: Event): Promise<void> => {
    event.preventDefault();
    try {
      const result: StudyResult = await (await api.call("POST", "studies", specText)).json();
      location.assign(studyLink(result.study));
    } catch (error) {
      setFailure({ specText, message: messageOf(error) });
    }
  };

  return (
    <div class="narrow">
      <div class="heading">
        <div>
          <p class="note">
            <a href={LIST_LINK}>Studies</a> / new
          </p>
          <h1>New study</h1>
        </div>
      </div>
      <div class="columns">
        <form class="panel" onSubmit={create}>
          {json === undefined ? (
            <SpecFields draft={draft} onChange={setDraft} />
          ) : (
            <div class="code">
              <TextInput label="The spec, as JSON" rows={20} value={json} onChange={setJson} />
            </div>
          )}
          {failure?.specText === specText && (
            <p class="notice danger" role="alert">
              {failure.message}
            </p>
          )}
          <div class="actions">
            <button type="submit" class="button primary">
              Create study
            </button>
            <button type="button" class="button" onClick={() => setJson(json === undefined ? draftText : undefined)}>
              {json === undefined ? "Edit as JSON" : switchLabel}
            </button>
          </div>
        </form>
        <div class="column sticky">
          <ForecastPanel api={api} specText={specText} />
        </div>
      </div>
    </div>
  );
}
