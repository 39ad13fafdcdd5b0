import { inverse } from "ml-matrix";
import { chiSquareCdf } from "../../../shared/math/distributions.js";
import { along, quadratic, times, zeros } from "../../../shared/math/vectors.js";
import type { GradientField, NearRound } from "./gradient-field.js";

/** Of one split at one look. A run has a few thousand, which overlap heavily. */
const FALSE_ALARM = 1e-7;
/** Only rounds this close, in scales, lie on the straight part of the field. */
const NEAR = 0.5;
/** A probe's chord may differ from the slope between two centres by this share. */
const SLOPE_SLACK = 0.2;

interface Pool {
  readonly count: number;
  readonly points: readonly number[];
  readonly gradients: readonly number[];
}

/** Whether earlier and later rounds, split anywhere, disagree by more than their centres' distance explains. */
export function roundsDisagree(field: GradientField): boolean {
  const empty: Pool = { count: 0, points: zeros(field.point.length), gradients: zeros(field.point.length) };
  const add = (pool: Pool, { centre }: NearRound): Pool => ({
    count: pool.count + centre.count,
    points: along(pool.points, centre.point, centre.count),
    gradients: along(pool.gradients, centre.gradient, centre.count),
  });
  const rounds = field.rounds.filter(({ distance, centre }) => distance < NEAR && centre.count > 0);
  const all = rounds.reduce(add, empty);
  const [jacobian, precision, leverage] = [field.jacobian, inverse(field.noise), field.leverage].map((matrix) =>
    matrix.to2DArray(),
  );

  let early = empty;
  return rounds.slice(0, -1).some((round) => {
    early = add(early, round);
    const lateCount = all.count - early.count;
    const gap = (part: "points" | "gradients"): number[] =>
      all[part].map((total, index) => (total - early[part][index]) / lateCount - early[part][index] / early.count);
    const explained = times(jacobian, gap("points"));
    const variance = 1 / early.count + 1 / lateCount + quadratic(leverage, gap("points"));
    const slack = SLOPE_SLACK * Math.sqrt(quadratic(precision, explained));
    const excess = Math.max(0, Math.sqrt(quadratic(precision, along(gap("gradients"), explained, -1))) - slack);
    return chiSquareCdf(excess ** 2 / variance, explained.length) > 1 - FALSE_ALARM;
  });
}
