import { z } from "zod";
import { largestAlphabet, MAX_CATEGORIES } from "../mechanisms/cqx-alphabet.js";
import type { ChannelChoice } from "../mechanisms/quantile-gradient.js";
import { quantileGradientRandomizer } from "../mechanisms/quantile-gradient-choice.js";
import { commonKeys, type NumericField, numericField, numericUse, probability } from "./common.js";
import { covariateList, covariateUses } from "./covariates.js";
import { type Covariate, coefficientNames } from "./design.js";
import { checkInference, inferenceKeys } from "./inference.js";
import type { FieldUse, QueryTerms } from "./kind.js";

const channel = z.union(
  [
    z.strictObject({
      q: z.int().min(2, "must be at least 2").describe("Grid points for each coordinate."),
      s: z.int().min(1, "must be at least 1").describe("Coordinates in each report."),
    }),
    z.literal("laplace"),
  ],
  'must be "laplace", or whole numbers such as { "q": 2, "s": 1 }',
);

export const quantileRegressionSpec = z
  .strictObject({
    ...commonKeys,
    kind: z.literal("quantile-regression"),
    tau: probability.describe("The quantile of the value to model."),
    value: numericField,
    covariates: covariateList,
    method: z.enum(["auto", "sgd"]).default("auto").describe('"sgd" is the published recursion.'),
    channel: channel.optional().describe("How reports are randomized. By default, the CQ_X(q, s) of least variance."),
    sign: z
      .boolean()
      .default(false)
      .describe("Weigh by each covariate's side of its centre. Tighter, but right only if the linear model is true."),
    ...inferenceKeys,
  })
  .superRefine((spec, context) => {
    const refuse = (path: (string | number)[], message: string): void =>
      context.addIssue({ code: "custom", path, message });
    checkInference(spec, context);
    const own = spec.covariates.findIndex(({ field }) => field === spec.value.field);
    if (own >= 0) refuse(["covariates", own, "field"], "must not be the value's own field");
    if (typeof spec.channel !== "object") return;
    const { q, s } = spec.channel;
    const dimension = coefficientNames(spec.covariates).length;
    if (s > dimension) refuse(["channel", "s"], `must be at most ${dimension}, the number of coefficients`);
    else if (largestAlphabet(dimension, q, s) > MAX_CATEGORIES) {
      refuse(["channel", "q"], `q to the power s must be at most ${MAX_CATEGORIES}: lower either`);
    }
  });

export type QuantileRegressionSpec = z.infer<typeof quantileRegressionSpec>;

/** "What is the gradient of your check loss at these coefficients?" */
export interface QuantileGradientQuery {
  readonly type: "quantile-gradient";
  readonly epsilon: number;
  readonly tau: number;
  readonly value: NumericField;
  readonly covariates: readonly Covariate[];
  readonly channel: ChannelChoice;
  /** Of x = (1, W), in the value's own units. */
  readonly coefficients: readonly number[];
  /** One for each W. If given, sign(W − centre) stands for W in the gradient, though not in the fit. */
  readonly signCentres?: readonly number[];
}

export function quantileRegressionFields(spec: QuantileRegressionSpec): FieldUse[] {
  return [numericUse(spec.value), ...covariateUses(spec.covariates)];
}

export function quantileGradientTerms({ channel, epsilon, tau, coefficients }: QuantileGradientQuery): QueryTerms {
  const { cost, width, levels } = quantileGradientRandomizer(channel, epsilon, tau, coefficients.length);
  return { cost, width, levels };
}
