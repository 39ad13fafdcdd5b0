import { formatCount, formatNumber } from "../../../../shared/format.js";
import { type Estimate, type Warning, widthOf } from "../../../../shared/studies/result.js";
import { MAX_SITE_NAME_BYTES, MAX_SITES } from "../../../../shared/studies/site-query.js";
import { quote, suggest } from "../../../../shared/suggest.js";
import type { AnyRoster } from "./roster.js";

const BOUNDS_NAMED = 10;

export function rosterWarnings({ members, targetSite, targetName, unplaced, keys }: AnyRoster): Warning[] {
  const heard = [...members].filter(([, { reports }]) => reports > 0).map(([name]) => name);
  const warnings: Warning[] = [];
  if (targetSite.reports === 0 && heard.length > 0) {
    const message =
      `The target ${quote(targetName)} has not reported, so there is no estimate. Any site that has can be read as ` +
      `the target, with "sotto study show ID --target SITE". ${suggest(targetName, heard)}`;
    warnings.push({ code: "absent-target", message });
  }
  if (unplaced > 0) {
    const fault = keys.weights
      ? 'is not among "weights"'
      : `was missing, longer than ${MAX_SITE_NAME_BYTES} bytes, or new after the first ${MAX_SITES} sites`;
    const message = `Reports left out: ${formatCount(unplaced)}. Their ${quote(keys.field)} ${fault}.`;
    warnings.push({ code: "unlisted-site", message });
  }
  return warnings;
}

export function outsideWarning({ name, value, interval }: Estimate, target: string): Warning {
  const message =
    `The borrowed ${name} lies outside the interval from ${quote(target)} alone, so the other sites probably differ ` +
    `from it. Trust the interval, and the site's own estimate, ${formatNumber(value, widthOf(interval))}.`;
  return { code: "outside-interval", message };
}

export function assumptionWarning({ keys: { shiftBound = {} }, targetName }: AnyRoster, helps: boolean): Warning {
  const bounds = Object.entries(shiftBound).map(([site, bound]) => `${bound} for ${quote(site)}`);
  const listed = `${bounds.slice(0, BOUNDS_NAMED).join(", ")}${bounds.length > BOUNDS_NAMED ? ", …" : ""}`;
  const message =
    `An interval marked "if bounded" holds only if the other sites' quantiles differ from that of ${quote(targetName)} ` +
    `by at most "shiftBound": ${typeof shiftBound === "number" ? shiftBound : listed}. The data cannot confirm that.` +
    (helps ? "" : " Here it is no shorter than the target's own, which assumes nothing of the others: read that one.");
  return { code: "assumed-shift-bound", message };
}
