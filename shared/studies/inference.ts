import { z } from "zod";

const inference = z.enum(["self-normalized", "divide-and-conquer", "higrad"]);

export type Inference = z.infer<typeof inference>;

/** The keys by which a regression with `"method": "sgd"` chooses its intervals. */
export const inferenceKeys = {
  inference: inference.optional().describe('How "sgd" makes its intervals. By default "self-normalized".'),
  horizon: z
    .int()
    .min(1000, "must be at least 1000")
    .optional()
    .describe('For "higrad": about how many devices will report.'),
};

export function checkInference(
  { method, inference, horizon }: { method: string; inference?: Inference; horizon?: number },
  context: z.RefinementCtx,
): void {
  const refuse = (message: string): void => context.addIssue({ code: "custom", message });
  if (inference && method !== "sgd") refuse('may have "inference" only with "method": "sgd"');
  else if (inference === "higrad" && !horizon) {
    refuse('needs a "horizon" for "higrad": about how many devices will report, such as 1000000');
  } else if (inference !== "higrad" && horizon) refuse('may have a "horizon" only with "inference": "higrad"');
}
