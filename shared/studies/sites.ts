import { z } from "zod";
import { BitRandomizer } from "../mechanisms/randomized-response.js";
import { epsilon, label } from "./common.js";
import type { QueryTerms } from "./kind.js";
import { MAX_SITE_NAME_BYTES, MAX_SITES, type SiteThresholdQuery, siteReportWidth } from "./site-query.js";

const siteName = label.refine(
  (name) => new TextEncoder().encode(name).length <= MAX_SITE_NAME_BYTES,
  `must be at most ${MAX_SITE_NAME_BYTES} bytes`,
);

function bySite(value: z.ZodNumber): z.ZodType<Record<string, number>, Record<string, number>> {
  return z
    .record(siteName, value)
    .refine((entries) => Object.keys(entries).length <= MAX_SITES, `must name at most ${MAX_SITES} sites`);
}

const shift = z.number().min(0, "must not be negative");

export const sitesKeys = z.strictObject({
  field: label.describe("The field that names a device's site. It is disclosed."),
  weights: bySite(z.number().positive("must be positive"))
    .optional()
    .describe("By default, each site's share of the devices."),
  epsilons: bySite(epsilon).optional().describe("For sites that want less than the study's ε."),
  schedule: z.enum(["C1", "C5", "log"]).optional().describe('How many local steps a round of "sgd" has.'),
  horizon: z.number().int().min(100).max(1e9).optional().describe('The reports for each site that "sgd" plans for.'),
  target: siteName.optional().describe("Estimate this site's own quantile, borrowing from the others."),
  weighting: z.enum(["conservative", "adaptive", "decaying", "inverse-variance"]).optional().describe("How to borrow."),
  shiftBound: z
    .union([shift, bySite(shift)])
    .optional()
    .describe("How far other sites' quantiles can be from the target's."),
  chains: z.number().int().min(2).max(50).optional().describe('For each site, when "sgd" borrows.'),
});

export type Sites = z.infer<typeof sitesKeys>;

export function siteThresholdTerms(query: SiteThresholdQuery): QueryTerms {
  const { cost } = new BitRandomizer(Math.max(query.epsilon, ...(query.epsilons ?? [])));
  return { cost, width: siteReportWidth(query), levels: query.open ? 2 ** 32 : 2 * (query.sites.length + 1) };
}
