import { justBelow, type PureEvent, roundUp } from "../accounting/events.js";
import { clamp, mean } from "../math/scalars.js";
import type { RandomSource } from "../random/source.js";
import { type QuantileGradientRandomizer, roundUnbiased } from "./quantile-gradient.js";

/** The grid has this many points per unit and per ε, so it is equally fine beside the noise at any ε. */
const GRID_POINTS = 2 ** 18;
/** Reports are cut off this many noise scales out, which moves their mean by under 10⁻¹³ of a scale. */
const SCALES_KEPT = 32;

/** The baseline: every coordinate of the gradient, rounded to a public grid, plus discrete Laplace noise. */
export class LaplaceGradientRandomizer implements QuantileGradientRandomizer {
  readonly cost: PureEvent;
  readonly width: number;
  readonly levels: number;
  readonly #tau: number;
  /** All of these are whole numbers of grid steps. */
  readonly #unit: number;
  readonly #reachBelow: number;
  readonly #reachAbove: number;
  readonly #noiseScale: number;
  readonly #zero: number;

  constructor(epsilon: number, tau: number, dimension: number) {
    this.width = dimension;
    this.#tau = tau;
    this.#unit = Math.ceil(epsilon * GRID_POINTS);
    this.#reachBelow = Math.ceil((1 - tau) * this.#unit);
    this.#reachAbove = Math.ceil(tau * this.#unit);
    // The L1 distance between two rounded gradients: on opposite sides of the fit, or on the same side.
    const slopes = dimension - 1;
    const sensitivity = Math.max(
      this.#unit + slopes * (this.#reachBelow + this.#reachAbove),
      2 * slopes * Math.max(this.#reachBelow, this.#reachAbove),
    );
    this.#noiseScale = Math.ceil(sensitivity / justBelow(epsilon));
    this.cost = { kind: "pure", epsilon: roundUp(sensitivity / this.#noiseScale) };
    this.#zero = this.#unit + SCALES_KEPT * this.#noiseScale;
    this.levels = 2 * this.#zero + 1;
  }

  drawBlock(): number {
    return 0;
  }

  release(_block: number, below: boolean, design: ArrayLike<number>, random: RandomSource, report: number[]): void {
    const reach = below ? this.#reachBelow : this.#reachAbove;
    const scale = (below ? 1 - this.#tau : -this.#tau) * this.#unit;
    for (let coordinate = 0; coordinate < this.width; coordinate++) {
      // The intercept goes as S + τ, which is on the grid.
      const own =
        coordinate === 0
          ? Number(below) * this.#unit
          : roundUnbiased(scale * design[coordinate], -reach, reach, random);
      report.push(clamp(this.#zero + own + sampleDiscreteLaplace(this.#noiseScale, random), 0, this.levels - 1));
    }
  }

  decode(values: readonly number[], offset: number, gradient: Float64Array): void {
    for (let coordinate = 0; coordinate < this.width; coordinate++) {
      gradient[coordinate] = (values[offset + coordinate] - this.#zero) / this.#unit;
    }
    gradient[0] -= this.#tau;
  }

  variances(values: readonly number[]): { intercept: number; slope: number } {
    const noise = 2 * (this.#noiseScale / this.#unit) ** 2;
    const own = this.#tau * (1 - this.#tau);
    return { intercept: noise + own, slope: noise + own * mean(values.map((value) => value ** 2)) };
  }
}

/**
 * An integer k with probability exactly proportional to exp(−|k|/scale), for a whole `scale`, from integer draws alone
 * ("The Discrete Gaussian for Differential Privacy", Canonne, Kamath and Steinke).
 */
export function sampleDiscreteLaplace(scale: number, random: RandomSource): number {
  for (;;) {
    let size = random.integerBelow(scale);
    if (!exponentialCoin(size, scale, random)) continue;
    while (exponentialCoin(1, 1, random)) size += scale;
    if (random.word() & 1) return size;
    if (size > 0) return -size;
  }
}

/** True with probability exp(−numerator/denominator), for a ratio of at most 1. */
function exponentialCoin(numerator: number, denominator: number, random: RandomSource): boolean {
  let term = 1;
  while (
    (term === 1 || random.integerBelow(term) === 0) &&
    (numerator === denominator || random.integerBelow(denominator) < numerator)
  ) {
    term++;
  }
  return term % 2 === 1;
}
