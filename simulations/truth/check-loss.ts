import { addMultiple, innerProduct } from "./orthonormal-basis.js";

const MAX_ITERATIONS = 300;
/** The mean duality gap at which to stop, for outcomes of scale 1. */
const GAP_LEFT = 1e-14;
/** How much of the way to a bound a step may go. */
const STEP_SHARE = 0.9995;

/**
 * The coefficients of least check loss, each outcome spread evenly over a cell of width `resolution` (which may be 0).
 *
 * It is the primal-dual method of "The Gaussian Hare and the Laplacian Tortoise" (Portnoy and Koenker), which ties do
 * not trouble. Each row has a share a in [0, 1] above the fit, with X′a = (1 − τ)X′1, and a residual of
 * resolution·(a − ½) + excess − shortfall, where only a = 1 allows an excess and only a = 0 a shortfall. The cell
 * thus adds just a constant to one diagonal. Of several minimizers, it gives one from their middle.
 * @param vectors Orthonormal columns.
 * @param outcomes Of scale about 1, apart from outliers.
 */
export function minimizeCheckLoss(
  vectors: readonly Float64Array[],
  outcomes: Float64Array,
  tau: number,
  resolution: number,
): number[] {
  const path = new CentralPath(vectors, outcomes, tau, resolution);
  for (let iteration = 0; iteration < MAX_ITERATIONS; iteration++) if (!path.advance()) break;
  return path.coefficients;
}

class CentralPath {
  readonly coefficients: number[];
  readonly #vectors: readonly Float64Array[];
  readonly #resolution: number;
  /** a and 1 − a are both kept, since either may be tiny. */
  readonly #above: Float64Array;
  readonly #below: Float64Array;
  readonly #excess: Float64Array;
  readonly #shortfall: Float64Array;
  readonly #aboveStep: Float64Array;
  readonly #excessStep: Float64Array;
  readonly #shortfallStep: Float64Array;
  readonly #weights: Float64Array;
  readonly #scratch: Float64Array;

  constructor(vectors: readonly Float64Array[], outcomes: Float64Array, tau: number, resolution: number) {
    const filled = (value: number): Float64Array => new Float64Array(outcomes.length).fill(value);
    this.#vectors = vectors;
    this.#resolution = resolution;
    this.coefficients = vectors.map(() => 0);
    [this.#above, this.#below] = [filled(1 - tau), filled(tau)];
    // The start meets both sets of equations, and every step keeps to them.
    const residuals = outcomes.map((outcome) => outcome - resolution * (0.5 - tau));
    const margin = 1 + residuals.reduce((total, residual) => total + Math.abs(residual), 0) / outcomes.length;
    this.#excess = residuals.map((residual) => Math.max(residual, 0) + margin);
    this.#shortfall = residuals.map((residual) => Math.max(-residual, 0) + margin);
    [this.#aboveStep, this.#excessStep, this.#shortfallStep] = [filled(0), filled(0), filled(0)];
    [this.#weights, this.#scratch] = [filled(0), filled(0)];
  }

  /** One predictor and one corrector, after Mehrotra. False once there is nothing left to gain. */
  advance(): boolean {
    const gap = this.#gapAfter(0);
    if (!(gap > GAP_LEFT)) return false;
    const factor = this.#factorize();
    for (const steps of [this.#aboveStep, this.#excessStep, this.#shortfallStep]) steps.fill(0);
    this.#aim(factor, 0);
    const step = this.#aim(factor, gap * (this.#gapAfter(this.#longestStep()) / gap) ** 3);
    const length = this.#longestStep();
    if (!step.every(Number.isFinite)) return false;
    step.forEach((change, index) => {
      this.coefficients[index] += length * change;
    });
    addMultiple(this.#above, length, this.#aboveStep);
    addMultiple(this.#below, -length, this.#aboveStep);
    addMultiple(this.#excess, length, this.#excessStep);
    addMultiple(this.#shortfall, length, this.#shortfallStep);
    return true;
  }

  /** The Cholesky factor of X′·weights·X. A direction lost to rounding gets an infinite pivot, and so no step. */
  #factorize(): number[][] {
    const [weights, weighted] = [this.#weights, this.#scratch];
    for (let row = 0; row < weights.length; row++) {
      const stiffness = this.#shortfall[row] / this.#above[row] + this.#excess[row] / this.#below[row];
      weights[row] = 1 / (this.#resolution + stiffness);
    }
    const factor: number[][] = [];
    this.#vectors.forEach((vector, own) => {
      for (let row = 0; row < weights.length; row++) weighted[row] = weights[row] * vector[row];
      factor.push([]);
      for (let other = 0; other <= own; other++) {
        const entry = innerProduct(weighted, this.#vectors[other]);
        let rest = entry;
        for (let inner = 0; inner < other; inner++) rest -= factor[own][inner] * factor[other][inner];
        if (other < own) factor[own].push(rest / factor[other][other]);
        else factor[own].push(rest > 1e-14 * entry ? Math.sqrt(rest) : Number.POSITIVE_INFINITY);
      }
    });
    return factor;
  }

  /** Newton's step towards this gap in every row, allowing for the curvature that the last aim showed. */
  #aim(factor: readonly number[][], gap: number): number[] {
    const [above, below, excess, shortfall] = [this.#above, this.#below, this.#excess, this.#shortfall];
    const [aboveStep, excessStep, shortfallStep] = [this.#aboveStep, this.#excessStep, this.#shortfallStep];
    for (let row = 0; row < above.length; row++) {
      shortfallStep[row] = (gap - aboveStep[row] * shortfallStep[row]) / above[row] - shortfall[row];
      excessStep[row] = (gap + aboveStep[row] * excessStep[row]) / below[row] - excess[row];
      aboveStep[row] = this.#weights[row] * (shortfallStep[row] - excessStep[row]);
    }
    const step = solveFactored(
      factor,
      this.#vectors.map((vector) => innerProduct(vector, aboveStep)),
    );
    const fitStep = this.#scratch.fill(0);
    for (const [index, vector] of this.#vectors.entries()) addMultiple(fitStep, step[index], vector);
    for (let row = 0; row < above.length; row++) {
      aboveStep[row] -= this.#weights[row] * fitStep[row];
      shortfallStep[row] -= (shortfall[row] * aboveStep[row]) / above[row];
      excessStep[row] += (excess[row] * aboveStep[row]) / below[row];
    }
    return step;
  }

  #longestStep(): number {
    let length = 1 / STEP_SHARE;
    for (let row = 0; row < this.#above.length; row++) {
      const change = this.#aboveStep[row];
      if (this.#above[row] + length * change < 0) length = -this.#above[row] / change;
      if (this.#below[row] - length * change < 0) length = this.#below[row] / change;
      if (this.#excess[row] + length * this.#excessStep[row] < 0) length = -this.#excess[row] / this.#excessStep[row];
      if (this.#shortfall[row] + length * this.#shortfallStep[row] < 0) {
        length = -this.#shortfall[row] / this.#shortfallStep[row];
      }
    }
    return STEP_SHARE * length;
  }

  #gapAfter(length: number): number {
    let total = 0;
    for (let row = 0; row < this.#above.length; row++) {
      const change = length * this.#aboveStep[row];
      total += (this.#above[row] + change) * (this.#shortfall[row] + length * this.#shortfallStep[row]);
      total += (this.#below[row] - change) * (this.#excess[row] + length * this.#excessStep[row]);
    }
    return total / (2 * this.#above.length);
  }
}

function solveFactored(factor: readonly number[][], right: readonly number[]): number[] {
  const solution = [...right];
  for (let own = 0; own < solution.length; own++) {
    for (let other = 0; other < own; other++) solution[own] -= factor[own][other] * solution[other];
    solution[own] /= factor[own][own];
  }
  for (let own = solution.length - 1; own >= 0; own--) {
    for (let other = own + 1; other < solution.length; other++) solution[own] -= factor[other][own] * solution[other];
    solution[own] /= factor[own][own];
  }
  return solution;
}
