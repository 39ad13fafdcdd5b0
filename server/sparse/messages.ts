// What the coordinator asks of a site, and what it gets back. Every request stands alone and may be repeated.
import { z } from "zod";
import { MAX_FEATURES } from "../../shared/fits/spec.js";
import { label, probability } from "../../shared/studies/common.js";

export const MAX_BLOCK: number = 300;
export const SKETCHES: number = 3;

const numbers = z.array(z.number()).max(MAX_FEATURES + 1);
const indexes = z.array(z.int().min(0)).max(MAX_FEATURES + 1);
/** The outcome, then the features. A row counts only if it has them all. */
const fields = z
  .array(label)
  .min(2)
  .max(MAX_FEATURES + 1);

/** Column 0 of a design is all ones. Column k + 1 is `fields[kept[k]]`, less `centres[k]`, over `spreads[k]`. */
const frame = z.object({ fields, kept: indexes, centres: numbers, spreads: numbers, tau: probability });
/** `fingerprint` is of the site's own survey, so that a table which changed in a restart is noticed. */
const framed = { frame, fingerprint: z.string().max(64) };
const atPoint = { ...framed, coefficients: numbers };

export const fitRequest = z.discriminatedUnion("step", [
  z.object({ step: z.literal("columns"), outcome: label }),
  z.object({ step: z.literal("survey"), fields }),
  z.object({ step: z.literal("bulk"), fields, of: indexes }),
  z.object({ step: z.literal("start"), ...framed, penalty: z.number().positive() }),
  z.object({ step: z.literal("gradient"), ...atPoint }),
  z.object({
    step: z.literal("solve"),
    ...atPoint,
    gradient: numbers,
    penalty: z.number().positive(),
    damping: z.number().positive(),
    bandwidthConstant: z.number().positive(),
  }),
  z.object({ step: z.literal("residuals"), ...atPoint, unit: z.number().positive() }),
  z.object({
    step: z.literal("blocks"),
    ...atPoint,
    bandwidth: z.number().positive(),
    block: indexes.max(MAX_BLOCK),
    of: indexes,
  }),
]);

export type FitRequest = z.infer<typeof fitRequest>;
export type Frame = z.infer<typeof frame>;
export type TableRequest = Exclude<FitRequest, { step: "columns" }>;

export const columnsReply = z.object({
  numeric: z.array(label).max(2 * MAX_FEATURES),
  other: z.array(label).max(2 * MAX_FEATURES),
  units: z.array(z.tuple([label, label])).max(2 * MAX_FEATURES),
});

export type Columns = z.infer<typeof columnsReply>;

export const surveyReply = z.object({
  rows: z.int().min(1),
  skipped: z.int().min(0),
  means: numbers,
  /** Sums of squared deviations from `means`. */
  squares: numbers,
  /** Sums of those deviations under fixed random weights, which only copies of a column share. Then the weights' sum. */
  sketches: z.array(z.object({ sums: numbers, weight: z.number() })).length(SKETCHES),
  fingerprint: z.string().max(64),
});

export type Survey = z.infer<typeof surveyReply>;
