import { type PrivacyStatement, type StudyResult, widthOf } from "../../shared/studies/result.js";
import { formatCount, formatInterval, formatNumber, formatShare, formatTable } from "./format.js";

export function formatPrivacy({ model, unit, epsilon, delta }: PrivacyStatement): string {
  return `${model} differential privacy: ε = ${epsilon}, δ = ${delta} for each ${unit}`;
}

export function formatResult(result: StudyResult, truth?: Readonly<Record<string, number>>): string {
  const level = formatShare(result.level);
  const rows = result.estimates.map(({ name, value, interval, live }) => [
    name,
    formatNumber(value, widthOf(interval)),
    formatInterval(interval),
    formatInterval(live),
    ...(truth ? [formatNumber(truth[name], widthOf(interval))] : []),
  ]);
  const state = `${result.status}, ${result.closed ? "closed" : "open"}, ${formatCount(result.reports)} reports`;
  return [
    `${result.study} (${result.kind}): ${state}`,
    formatPrivacy(result.privacy),
    "",
    formatTable([
      ["", "estimate", `${level} interval`, `${level} live interval`, ...(truth ? ["truth"] : [])],
      ...rows,
    ]),
    ...result.warnings.map(({ code, message }) => `\nwarning (${code}): ${message}`),
  ].join("\n");
}

/** The first estimate, short enough for a progress bar. */
export function formatHeadline({ estimates: [{ name, value, live }] }: StudyResult): string {
  return `${name} ${formatNumber(value, widthOf(live))} (${formatInterval(live)})`;
}
