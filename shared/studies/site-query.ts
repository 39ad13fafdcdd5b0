// A threshold question to devices that also name their site, in the clear. Devices use this too.
import type { NumericField } from "./common.js";

/** In UTF-8. A longer name counts as no site at all. */
export const MAX_SITE_NAME_BYTES: number = 48;
export const MAX_SITES: number = 500;

export interface SiteThresholdQuery {
  readonly type: "site-threshold";
  readonly value: NumericField;
  readonly tau: number;
  readonly siteField: string;
  /** The sites known so far. */
  readonly sites: readonly string[];
  /** Whether a device of another site spells out its name, so that it can join. */
  readonly open: boolean;
  /** For a site that has none of its own below. */
  readonly threshold: number;
  readonly epsilon: number;
  /** In the order of `sites`. */
  readonly thresholds?: readonly number[];
  readonly epsilons?: readonly number[];
}

/** What a query asks of the devices of one site. */
export function questionFor(
  query: SiteThresholdQuery,
  site: string | undefined,
): { threshold: number; epsilon: number } {
  const index = site === undefined ? -1 : query.sites.indexOf(site);
  return { threshold: query.thresholds?.[index] ?? query.threshold, epsilon: query.epsilons?.[index] ?? query.epsilon };
}

const NAME_WORDS = MAX_SITE_NAME_BYTES / 4;

export function siteReportWidth({ open }: SiteThresholdQuery): number {
  return open ? 1 + NAME_WORDS : 1;
}

/** A report is 2 × the site's index + the bit. An open query's goes on with the name of a site that has no index. */
export function writeSiteReport(
  query: SiteThresholdQuery,
  site: string | undefined,
  bit: number,
  report: number[],
): void {
  const index = site === undefined ? -1 : query.sites.indexOf(site);
  report.push(2 * (index < 0 ? query.sites.length : index) + bit);
  if (!query.open) return;
  const name = index < 0 ? new TextEncoder().encode(site) : undefined;
  for (let word = 0; word < NAME_WORDS; word++) {
    let packed = 0;
    if (name && name.length <= MAX_SITE_NAME_BYTES) {
      for (let byte = 0; byte < 4; byte++) packed = packed * 256 + (name[4 * word + byte] ?? 0);
    }
    report.push(packed);
  }
}

export function bitOfSiteReport(values: readonly number[], offset: number): number {
  return values[offset] % 2;
}

/** Undefined for a device that named no site, or one that a closed query does not list. */
export function siteOfReport(query: SiteThresholdQuery, values: readonly number[], offset: number): string | undefined {
  const listed: string | undefined = query.sites[Math.floor(values[offset] / 2)];
  if (listed !== undefined || !query.open) return listed;
  const words = values.slice(offset + 1, offset + 1 + NAME_WORDS);
  const bytes = words.flatMap((word) => [24, 16, 8, 0].map((shift) => (word >>> shift) & 255));
  return new TextDecoder().decode(Uint8Array.from(bytes.filter((byte) => byte !== 0))) || undefined;
}
