import { SottoError } from "../../shared/errors.js";
import type { SumsEntry } from "../pipeline/log-entry.js";
import type { StudyPipeline } from "../pipeline/study-pipeline.js";
import type { StudyState } from "../pipeline/study-state.js";
import { MAX_GROWTH, type SumsMessage } from "./messages.js";

/** Logs whatever is new in a site's sums, and resolves to false if the study has closed. One bad part rejects all. */
export async function storeSums(pipeline: StudyPipeline, site: string, { log, sums }: SumsMessage): Promise<boolean> {
  const { state } = pipeline.study;
  const entries = sums.map((counts): SumsEntry => ({ type: "sums", site, log, ...counts }));
  const growths = entries.map((entry) => checkedGrowth(entry, state));
  const growth = growths.reduce((total, each) => total + each, 0);
  if (growth > MAX_GROWTH) throw new SottoError("limit", `One message may add at most ${MAX_GROWTH} answers.`);
  if (growth === 0) return true;
  const stored = await Promise.all(entries.filter((_, at) => growths[at] > 0).map((entry) => pipeline.record(entry)));
  if (stored.every(Boolean)) return true;
  if (state.closed) return false;
  throw new SottoError("storage", "The server could not store the sums just now.");
}

function checkedGrowth(entry: SumsEntry, state: StudyState): number {
  const window = state.windowAt(entry.window);
  // A window that has expired wants nothing more.
  if (!window && entry.window < state.window.index) return 0;
  const queries = window?.seatsOf(entry.round)?.round.queries;
  const fault = (text: string): SottoError => new SottoError("malformed", `The sums of round ${entry.round} ${text}.`);
  if (!(window?.sums && queries)) throw fault("answer a round that was never offered");
  if (entry.answers.length !== queries.length) throw fault(`must have ${queries.length} counts, one for each query`);
  const growth = window.sums.growthOf(entry);
  if (growth === undefined) throw fault("contradict earlier ones from the same log");
  return growth;
}
