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

/** The keys beside `sites` that it must agree with. */
interface Surroundings {
  readonly epsilon: number;
  readonly tau: number | readonly number[];
  readonly value: { readonly field: string };
  readonly method: string;
  readonly sites?: Sites;
}

export function checkSites({ epsilon, tau, value, method, sites }: Surroundings, context: z.RefinementCtx): void {
  if (!sites) return;
  const refuse = (path: string[], message: string): void => context.addIssue({ code: "custom", path, message });
  const refuseKeys = (keys: readonly (keyof Sites)[], message: string): void => {
    for (const key of keys) if (sites[key] !== undefined) refuse(["sites", key], message);
  };
  const { weights, target } = sites;
  if ([tau].flat().length > 1) refuse(["tau"], 'must be one quantile in a study with "sites": make a study for each');
  if (sites.field === value.field) {
    refuse(["sites", "field"], "must not be the value's own field, since a site's name is sent in the clear");
  }
  if (weights && Object.keys(weights).length === 0) refuse(["sites", "weights"], "must name a site, or be left out");
  for (const [name, own] of Object.entries(sites.epsilons ?? {})) {
    if (own > epsilon) refuse(["sites", "epsilons", name], `must be at most the study's epsilon, ${epsilon}`);
  }
  if (weights) {
    const unlisted = 'must name a site that "weights" lists';
    for (const key of ["epsilons", "shiftBound"] as const) {
      const names = typeof sites[key] === "object" ? Object.keys(sites[key]) : [];
      for (const name of names) if (!Object.hasOwn(weights, name)) refuse(["sites", key, name], unlisted);
    }
    if (target !== undefined && !Object.hasOwn(weights, target)) refuse(["sites", "target"], unlisted);
  }
  if (method !== "sgd") refuseKeys(["schedule", "horizon", "chains"], 'needs "method": "sgd"');
  if (target === undefined) refuseKeys(["weighting", "shiftBound", "chains"], 'needs a "target" site to borrow for');
  else refuseKeys(["schedule", "horizon"], 'is for the combined population: leave out "target"');
}

export function siteThresholdTerms(query: SiteThresholdQuery): QueryTerms {
  const { cost } = new BitRandomizer(Math.max(query.epsilon, ...(query.epsilons ?? [])));
  return { cost, width: siteReportWidth(query), levels: query.open ? 2 ** 32 : 2 * (query.sites.length + 1) };
}
