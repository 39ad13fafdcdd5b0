import { sum } from "../../shared/math/scalars.js";
import { logFeatures } from "./design.js";
import type { Federation, Point, Rounds } from "./rounds.js";

const MAX_ROUNDS = 60;
const FIRST_DAMPING = 0.1;
const LEAST_DAMPING = 0.002;
const MOST_DAMPING = 1000;
/** Of the penalty, which is itself about four standard errors of a gradient. */
const CONVERGED = 0.03;
export const BANDWIDTH_CONSTANT: number = 0.53;

export interface Estimation extends Point {
  readonly penalty: number;
  readonly rounds: number;
  /** How far the gradient is from what a minimum needs, as a share of the penalty. */
  readonly violation: number;
}

function violationAt({ coefficients, gradient }: Point, penalty: number): number {
  const gaps = gradient.map((slope, index) => {
    if (index === 0) return Math.abs(slope);
    const sign = Math.sign(coefficients[index]);
    return sign === 0 ? Math.abs(slope) - penalty : Math.abs(slope + sign * penalty);
  });
  return Math.max(...gaps) / penalty;
}

function objectiveAt({ coefficients, loss }: Point, penalty: number): number {
  return loss + penalty * sum(coefficients.slice(1).map(Math.abs));
}

/**
 * Minimizes the pooled check loss with an l1 penalty. The paper's plain iteration can diverge, so here the penalty falls
 * from the anchor's to its final size, and a step that raises the pooled objective is taken back and damped.
 */
export function* estimate(federation: Federation, bandwidthConstant: number): Rounds<Estimation> {
  const { frame, width, rows, anchor } = federation;
  // About the largest gradient that noise alone gives, for one row. It does not depend on the outcome's unit.
  const noise = Math.sqrt(2 * frame.tau * (1 - frame.tau) * logFeatures(width));
  const finalPenalty = (1.1 * noise) / Math.sqrt(rows);
  let penalty = Math.max(finalPenalty, noise / Math.sqrt(anchor.rows));
  let point = yield* federation.evaluate(yield* federation.fromAnchor({ step: "start", penalty }));
  let damping = FIRST_DAMPING;
  let rounds = 0;
  while (rounds < MAX_ROUNDS) {
    if (penalty === finalPenalty && (violationAt(point, penalty) < CONVERGED || damping > MOST_DAMPING)) break;
    rounds++;
    penalty = Math.max(finalPenalty, penalty / 2);
    const { coefficients, gradient } = point;
    const proposal = yield* federation.fromAnchor({
      step: "solve",
      coefficients,
      gradient,
      penalty,
      damping,
      bandwidthConstant,
    });
    const next = yield* federation.evaluate(proposal);
    if (objectiveAt(next, penalty) >= objectiveAt(point, penalty)) damping *= 4;
    else {
      point = next;
      // Correlated features and unlike anchors need long steps, which heavy damping would forbid for good.
      if (penalty === finalPenalty) damping = Math.max(LEAST_DAMPING, damping / 2);
    }
  }
  return { ...point, penalty, rounds, violation: violationAt(point, penalty) };
}
