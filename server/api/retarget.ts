import { SottoError } from "../../shared/errors.js";
import type { StudyResult } from "../../shared/studies/result.js";
import { quote, suggest } from "../../shared/suggest.js";
import { StudyState } from "../pipeline/study-state.js";

/** The result of a study that borrows, with another site as the target. It asks nothing and changes nothing. */
export function resultForTarget(state: StudyState, target: unknown): StudyResult {
  const { spec } = state;
  if (spec.kind !== "quantile" || spec.sites?.target === undefined) {
    throw new SottoError(
      "bad-option",
      `${quote(spec.id)} has no "sites.target" in its spec, so it takes no other target.`,
    );
  }
  if (typeof target !== "string") throw new SottoError("bad-option", 'Give "target" once.');
  const result = state.result();
  if (target === spec.sites.target) return result;
  const names = (result.sites ?? []).map(({ name }) => name);
  if (!names.includes(target)) {
    throw new SottoError("bad-option", `${quote(spec.id)} has no site ${quote(target)}. ${suggest(target, names)}`);
  }
  // The bound and the alerts were declared of the spec's own target.
  const sites = { ...spec.sites, target, shiftBound: undefined };
  return new StudyState({ ...spec, sites, alerts: undefined }, state.snapshot()).result();
}
