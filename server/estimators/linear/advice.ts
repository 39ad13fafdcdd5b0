// What would help a regression that has not settled, or that could be tighter.
import { times } from "../../../shared/math/vectors.js";
import type { Warning } from "../../../shared/studies/result.js";
import { quote } from "../../../shared/suggest.js";
import type { Frame } from "./frame.js";
import type { Axis } from "./probe-design.js";
import type { Stance } from "./probe-round.js";

/** Standard deviations of W. Values that fill their range evenly have 0.58. */
const AS_GOOD_AS_CONSTANT = 0.001;
const LOOSE_RANGE = 0.1;
/** Along a healthy axis, one scale moves each slope by about one scale for each deviation of its covariate. */
const SUSPICIOUS_SWING = 2.2;

export const DRIFT: Warning = {
  code: "drift",
  message:
    "Earlier and later devices disagree, so no single fit describes them and the intervals are withheld. " +
    'Shuffle the order in which devices report, or give the study a "window".',
};

export const MORE_DEVICES: Warning = {
  code: "more-devices",
  message:
    "The fit has not settled, so its intervals are withheld. More devices would help, as would tighter ranges, " +
    'fewer covariates or a larger ε. An outcome with many ties needs a "resolution".',
};

export const SIGN_TARGET: Warning = {
  code: "sign-target",
  message:
    'With "sign", the intervals are about the plain fit only if the quantile really is linear in the covariates. ' +
    'If it may not be, leave "sign" out.',
};

export function rangeWarnings({ columns, deviations }: Frame<unknown>): Warning[] {
  return columns.flatMap(({ field, halfWidth }, index): Warning[] => {
    const deviation = deviations[index];
    if (deviation < AS_GOOD_AS_CONSTANT) {
      const message = `${quote(field)} is constant, or nearly so within its range. Leave it out, or tighten its range.`;
      return [{ code: "constant-covariate", message }];
    }
    if (deviation >= LOOSE_RANGE) return [];
    const message =
      `The range of ${quote(field)} is ${(2 * halfWidth).toPrecision(3)} wide, but most values lie within about ` +
      `${(4 * deviation * halfWidth).toPrecision(2)} of each other. Its slope's interval shrinks with its range.`;
    return [{ code: "wide-range", message }];
  });
}

/** Names the coefficients that can move together, or alone, with next to no effect on the predictions. */
export function flatAxisWarnings(
  frame: Frame<unknown>,
  [{ direction }]: readonly Axis[],
  { scale }: Stance,
): Warning[] {
  const slopes = times(frame.toParameters.to2DArray(), direction).slice(1);
  const swings = frame.deviations.map(
    (deviation, index) => (Math.abs(slopes[index]) * deviation) / (frame.scale * scale),
  );
  const largest = Math.max(...swings);
  if (largest < SUSPICIOUS_SWING) return [];
  const names = frame.columns.filter((_, index) => swings[index] > largest / 3).map(({ name }) => quote(name));
  if (names.length > 1) {
    const message = `${names.join(" and ")} move together, or nearly, so their effects cannot be told apart. Leave one out.`;
    return [{ code: "collinear", message }];
  }
  return [
    {
      code: "constant-covariate",
      message: `${names[0]} is the same for nearly all devices. Leave it out, or merge it.`,
    },
  ];
}
