// The messages by which a site follows its server's studies. Each side checks what the other sends.
import { z } from "zod";
import { SottoError } from "../../shared/errors.js";
import { epsilon, numericField, studyId } from "../../shared/studies/common.js";
import { MAX_QUERIES } from "../../shared/wire/messages.js";

/** The most answers that a site is allowed at once, and that one message may add. */
export const MAX_ALLOWANCE: number = 100_000;
export const MAX_GROWTH: number = 4_000_000;
export const MAX_ROUNDS_PER_MESSAGE: number = 200;

const index = z.number().int().min(0);
const id = z.string().regex(/^[\w-]{1,64}$/);
const counts = z.array(index).min(1).max(MAX_QUERIES);

/** Server to site, on connecting and at each change: all studies that the site is part of. */
export const studyList = z.object({
  server: id,
  studies: z.array(z.object({ spec: z.unknown(), instance: id, status: z.enum(["open", "closing", "closed"]) })),
});

const roundSums = z
  .strictObject({ window: index, round: index, answers: counts, yes: counts })
  .refine(
    ({ answers, yes }) => yes.length === answers.length && yes.every((count, query) => count <= answers[query]),
    'each query needs a "yes" of at most its "answers"',
  );

/** Site to server. It names no site: that is whoever the credential proved. */
export const sumsMessage = z.strictObject({
  study: studyId,
  instance: id,
  log: id,
  sums: z.array(roundSums).max(MAX_ROUNDS_PER_MESSAGE),
});

const offer = z.object({
  status: z.literal("open"),
  window: index,
  round: index,
  queries: z
    .array(
      z.object({ type: z.literal("threshold"), epsilon, value: numericField, threshold: z.number(), tau: z.number() }),
    )
    .min(1)
    .max(MAX_QUERIES),
  shares: z.array(index.max(10_000)).max(MAX_QUERIES).nullish(),
  /** How many answers the site may gather before it asks again. */
  allowance: index.min(1).max(MAX_ALLOWANCE),
  /** How many it may gather in this round while the server is away. */
  reserve: index.max(MAX_ALLOWANCE),
});

/** The sums are on disk unless the study is "closed". With "stored" it has no round to offer just now. */
export const sumsReply = z.discriminatedUnion("status", [offer, z.object({ status: z.enum(["stored", "closed"]) })]);

export type StudyList = z.infer<typeof studyList>;
export type RoundSums = z.infer<typeof roundSums>;
export type SumsMessage = z.infer<typeof sumsMessage>;
export type SumsReply = z.infer<typeof sumsReply>;
export type Offer = z.infer<typeof offer>;

export function readMessage<Message>(schema: z.ZodType<Message>, message: unknown): Message {
  const parsed = schema.safeParse(message);
  if (parsed.success) return parsed.data;
  const [{ path, message: fault }] = parsed.error.issues;
  throw new SottoError("malformed", `The message is malformed at "${path.join(".")}": ${fault.slice(0, 200)}.`);
}
