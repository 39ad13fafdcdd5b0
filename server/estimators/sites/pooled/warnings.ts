import { sum } from "../../../../shared/math/scalars.js";
import type { Warning } from "../../../../shared/studies/result.js";
import { MAX_SITE_NAME_BYTES, MAX_SITES } from "../../../../shared/studies/site-query.js";
import type { Member, Roster } from "./roster.js";

const NAMES_SHOWN = 12;

function listOf(members: readonly Member[]): string {
  const heaviest = members.toSorted((first, second) => second.weight - first.weight).slice(0, NAMES_SHOWN);
  const others = members.length - heaviest.length;
  return heaviest.map(({ name }) => JSON.stringify(name)).join(", ") + (others > 0 ? ` and ${others} more` : "");
}

function weightOf(members: readonly Member[]): string {
  return `${Number((100 * sum(members.map(({ weight }) => weight))).toPrecision(2))}% of the weight`;
}

/** @param slow Sites that have answered, but too little or not lately. */
export function siteWarnings({ declared, leftOut }: Roster, members: readonly Member[], slow: Member[]): Warning[] {
  const warnings: Warning[] = [];
  const absent = members.filter(({ reports }) => reports === 0);
  if (absent.length > 0 && absent.length < members.length) {
    const message = declared
      ? `No report has come from ${listOf(absent)} (${weightOf(absent)}). Until one does, any estimate describes the other sites, ` +
        'and the intervals allow for any values there. Connect what is missing, or take it out of "weights".'
      : `No report has come from ${listOf(absent)}. Sites count by their share of the reports, so the result ` +
        'describes the others alone. Declare "weights" to fix the population.';
    warnings.push({ code: "absent-site", message });
  }
  if (slow.length > 0) {
    const message = declared
      ? `Reports from ${listOf(slow)} (${weightOf(slow)}) are few or have stopped. The weights stand, so the ` +
        "intervals are wider until more arrive."
      : `Reports from ${listOf(slow)} (${weightOf(slow)}) have stopped. Sites count by their share of the reports, ` +
        'so devices that are still to answer there are not represented. Declare "weights" to fix the population.';
    warnings.push({ code: "slow-site", message });
  }
  if (leftOut > 0) {
    const cause = declared
      ? 'named no site that "weights" lists'
      : `named no site, one longer than ${MAX_SITE_NAME_BYTES} bytes, or one beyond the first ${MAX_SITES}`;
    const message = `The result leaves out ${leftOut} of the reports, whose devices ${cause}.`;
    warnings.push({ code: "unlisted-site", message });
  }
  return warnings;
}
