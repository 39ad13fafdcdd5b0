// Debiasing with blocks pooled over all sites. The paper inverts the anchor's curvature, whose intervals are too short.
import { dot, quadratic } from "../../shared/math/vectors.js";
import { COLLINEAR, pooledProducts, type ResidualSizes, residualSizes, solverOf } from "./blocks.js";
import { bandwidthRate, scaleShare, supportOf } from "./design.js";
import { MAX_BLOCK } from "./messages.js";
import type { Federation, Point, Rounds } from "./rounds.js";

/** Up to this many features, intervals adjust for all of them if there are enough rows. */
const FEW_FEATURES = 60;
/** With fewer rows in the thinner tail for each column of the block, the normal approximation fails. */
const LEAST_TAIL_ROWS = 10;
/** A column's curvature must rest on about this many rows. */
const LEAST_NEAR_ROWS = 8;
const MAX_NEWTON_STEPS = 12;
const MAX_HALVINGS = 4;

export type Obstacle = "ties" | "too-few-rows" | "not-converged" | "collinear" | "rare";

export interface Debiased {
  readonly estimate: number;
  readonly standardError: number;
}

export interface Inference {
  readonly adjustedFor: "all" | "selected";
  /** For each column of the design. The intercept is at raw features of zero, and the rest are standardized. */
  readonly columns: readonly (Debiased | Obstacle)[];
}

interface Refit {
  readonly point: Point;
  readonly bandwidth: number;
  readonly sizes: ResidualSizes;
  /** The squared length of the next Newton step, in standard errors, for each column of the block. */
  readonly remaining: number;
}

/** Removes the penalty's shrinkage from the block by Newton steps, so that one more step is a small one. */
function* refit(federation: Federation, start: Point, block: number[]): Rounds<Refit> {
  const { frame, rows, width } = federation;
  let point = start;
  for (let steps = 0; ; steps++) {
    const sizes = yield* residualSizes(federation, point.coefficients, point.loss || 1);
    const bandwidth = bandwidthRate(block.length, width, rows) * sizes.scaleAt(scaleShare(frame.tau));
    const products = yield* pooledProducts(federation, point.coefficients, bandwidth, block, block);
    const slopes = block.map((index) => point.gradient[index]);
    const score = dot(slopes, solverOf(products.map(({ moments }) => moments)).solve(slopes));
    const remaining = (rows * score) / (frame.tau * (1 - frame.tau) * block.length);
    const state = { point, bandwidth, sizes, remaining };
    if (remaining < 0.1 || steps === MAX_NEWTON_STEPS) return state;

    const step = solverOf(products.map(({ curvature }) => curvature)).solve(slopes);
    for (let halvings = 0; point === state.point; halvings++) {
      if (halvings > MAX_HALVINGS) return state;
      const coefficients = [...point.coefficients];
      for (const [position, index] of block.entries()) coefficients[index] -= step[position] / 2 ** halvings;
      const next = yield* federation.evaluate(coefficients);
      if (next.loss < point.loss) point = next;
    }
  }
}

/** Whether residuals pile up at the fit, or avoid it, where the intervals need a smooth density. */
function isLumpy({ sizes, bandwidth }: Refit, rows: number, blockSize: number): boolean {
  const expected = (rows * sizes.shareBelow(2 * bandwidth)) / 8;
  const found = rows * sizes.shareBelow(bandwidth / 4);
  // A fit passes through as many rows as it has coefficients.
  return (
    found - blockSize > 1.6 * expected + 4 * Math.sqrt(expected) || found < expected / 1.6 - 4 * Math.sqrt(expected)
  );
}

export function* infer(federation: Federation, penalized: Point): Rounds<Inference> {
  const { frame, rows, width } = federation;
  const all = [...penalized.coefficients.keys()];
  const tailRows = rows * Math.min(frame.tau, 1 - frame.tau);
  const adjustedFor = width - 1 <= FEW_FEATURES && tailRows >= LEAST_TAIL_ROWS * width ? "all" : "selected";
  const block = [...new Set([...supportOf(penalized.coefficients), ...(adjustedFor === "all" ? all : [])])];
  const none = (obstacle: Obstacle): Inference => ({ adjustedFor, columns: all.map(() => obstacle) });
  if (block.length > MAX_BLOCK || tailRows < LEAST_TAIL_ROWS * block.length) return none("too-few-rows");

  const fitted = yield* refit(federation, penalized, block);
  if (isLumpy(fitted, rows, block.length)) return none("ties");
  if (fitted.remaining > 1) return none("not-converged");

  const { coefficients, gradient } = fitted.point;
  const products = yield* pooledProducts(federation, coefficients, fitted.bandwidth, block, all);
  const { kept, solve } = solverOf(block.map((index) => products[index].curvature));
  const moments = block.map((index) => products[index].moments);
  const slopes = block.map((index) => gradient[index]);
  const errorOf = (variance: number): number => Math.sqrt((frame.tau * (1 - frame.tau) * variance) / rows);

  const ofContrast = (contrast: number[]): Debiased => {
    const weights = solve(contrast);
    const value = dot(
      contrast,
      block.map((index) => coefficients[index]),
    );
    return { estimate: value - dot(weights, slopes), standardError: errorOf(quadratic(moments, weights)) };
  };

  /** As if the column joined the block: its row of the larger inverse, through the Schur complement. */
  const ofOutsider = (index: number): Debiased | Obstacle => {
    const own = products[index];
    const explained = solve(own.curvature);
    const left = own.ownCurvature - dot(explained, own.curvature);
    if (!(left > COLLINEAR * own.ownCurvature)) return "collinear";
    const variance = own.ownMoment - 2 * dot(explained, own.moments) + quadratic(moments, explained);
    return { estimate: (dot(explained, slopes) - gradient[index]) / left, standardError: errorOf(variance) / left };
  };

  const nearRows = rows * fitted.sizes.shareBelow(Math.sqrt(Math.PI) * fitted.bandwidth);
  const columns = all.map((index): Debiased | Obstacle => {
    if (nearRows / products[index].fourthMoment < LEAST_NEAR_ROWS) return "rare";
    if (index === 0)
      return ofContrast(block.map((own) => (own === 0 ? 1 : -frame.centres[own - 1] / frame.spreads[own - 1])));
    const position = block.indexOf(index);
    if (position < 0) return ofOutsider(index);
    return kept.includes(position) ? ofContrast(block.map((own) => Number(own === index))) : "collinear";
  });
  return {
    adjustedFor,
    columns: columns.map((own) => (typeof own === "string" || own.standardError > 0 ? own : "collinear")),
  };
}
