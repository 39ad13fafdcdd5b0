import { z } from "zod";
import { SottoError } from "../errors.js";
import { isObject } from "../guards.js";
import { commonKeys, label, probability, studyId } from "../studies/common.js";
import { explainIssues } from "../studies/explain.js";
import { quote } from "../suggest.js";
import { looseName } from "../tables/names.js";

export const MAX_FEATURES: number = 5000;
export const MAX_FIT_SITES: number = 1000;

function names(most: number, key: (name: string) => string): z.ZodType<string[], string[]> {
  return z
    .array(label)
    .min(1, "must list at least one name")
    .max(most, `must list at most ${most}`)
    .refine((list) => new Set(list.map(key)).size === list.length, "must not hold a name twice");
}

const columns = names(MAX_FEATURES, looseName);

const fitSpec = z.strictObject({
  id: studyId,
  tau: probability,
  outcome: label,
  features: columns.optional(),
  exclude: columns.optional(),
  unlike: columns.optional(),
  sites: names(MAX_FIT_SITES, (name) => name).optional(),
  anchor: label.optional(),
  level: commonKeys.level,
  waitSeconds: z.number().min(0, "must be from 0 to 3600").max(3600, "must be from 0 to 3600").default(120),
});

export type FitSpec = z.infer<typeof fitSpec>;

/**
 * Checks a fit's spec and fills in its defaults.
 * @throws SottoError with code "bad-spec", naming the key and the fix.
 */
export function parseFitSpec(input: unknown, source: string = "The fit spec"): FitSpec {
  const refusal = (fault: string): SottoError => new SottoError("bad-spec", `${source}: ${fault}`);
  if (!isObject(input))
    throw refusal('must be a JSON object, such as { "id": "cost", "tau": 0.5, "outcome": "cost" }.');
  if ("epsilon" in input) throw refusal('a fit is not differentially private, so it takes no "epsilon". Remove it.');
  const parsed = fitSpec.safeParse(input, { reportInput: true });
  if (!parsed.success)
    throw refusal(explainIssues(parsed.error.issues, input, z.toJSONSchema(fitSpec, { io: "input" })));
  const { outcome, features, exclude, sites, anchor } = parsed.data;
  if (features?.some((feature) => looseName(feature) === looseName(outcome)))
    throw refusal(`"features" holds the outcome, ${quote(outcome)}. Remove it there.`);
  if (features && exclude) throw refusal('"features" and "exclude" cannot go together. Keep one.');
  if (sites && anchor !== undefined && !sites.includes(anchor))
    throw refusal(`the anchor ${quote(anchor)} is not in "sites". Add it, or name another.`);
  return parsed.data;
}
