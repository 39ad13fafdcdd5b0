import { chiSquareCdf, normalCdf } from "../../../shared/math/distributions.js";
import { roundestBetween } from "../../../shared/math/round-numbers.js";
import { clamp, sum } from "../../../shared/math/scalars.js";
import type { Grid } from "./grid.js";
import type { LocalLine } from "./local-line.js";
import { ShapeFit } from "./shape-fit.js";
import { type Shape, shapesNear } from "./shapes.js";
import { type Bounds, hull } from "./target.js";

interface Model {
  readonly fit: ShapeFit;
  readonly probability: number;
}

const NEGLIGIBLE = 0.002;
/** Below this probability, the smooth shapes have no say of their own. */
const REFUTED = 0.05;
/** Real distributions are never quite smooth, and the thresholds were chosen from the same answers. */
const SMOOTH_ALLOWANCE = 1.04;
const LIKELY_GRID = 0.7;
const SURE_GRID = 0.99;
/** In floors. */
const BIG_TIE = 2.5;
/** In floors: how bounds are looked for, and how closely. */
const STRIDE = 2;
const TOLERANCE = 1 / 32;
const FARTHEST = 40;
/** In floors: how far a true edge of a stair or a gap may lie beyond that of the nearest shape. */
const EDGE_SLACK = 0.7;

const CDF_REACH = 8;
const CDF_STEPS = 64;
const CDF_TABLE = Float64Array.from({ length: 2 * CDF_REACH * CDF_STEPS + 2 }, (_, index) =>
  normalCdf(index / CDF_STEPS - CDF_REACH),
);

/** Good to 0.2% of either tail. A fit takes thousands of these. */
function tabulatedCdf(value: number): number {
  const position = (clamp(value, -CDF_REACH, CDF_REACH) + CDF_REACH) * CDF_STEPS;
  const index = Math.floor(position);
  return CDF_TABLE[index] + (position - index) * (CDF_TABLE[index + 1] - CDF_TABLE[index]);
}

/** Those of the fits that matter, with probabilities that add up to 1. */
function weigh(fits: readonly ShapeFit[]): Model[] {
  const largest = Math.max(...fits.map(({ logWeight }) => logWeight));
  const weightOf = ({ logWeight }: ShapeFit): number => Math.exp(logWeight - largest);
  const likely = fits.filter((fit) => weightOf(fit) > NEGLIGIBLE);
  const total = sum(likely.map(weightOf));
  return likely.map((fit) => ({ fit, probability: weightOf(fit) / total }));
}

/**
 * Where the quantile lies, averaged over the shapes that the log-odds may take near it, each by its marginal
 * likelihood. The quantile is at most c exactly when F(c) ≥ τ, so each shape's normal law for F(c) gives a law for the
 * quantile, with the slope's uncertainty included, as in Fieller's interval.
 */
export class LocalFit {
  readonly line: LocalLine;
  /** The chance of so poor a fit, under the shape that fits best. */
  readonly goodness: number;
  /** The grid that was found, if its steps show at this scale and the answers bear them out. */
  readonly grid: Grid | undefined;
  readonly #models: readonly Model[];
  /** Absent once refuted. */
  readonly #smooth: readonly Model[] | undefined;

  constructor(line: LocalLine, resolution: number, grid?: Grid) {
    const fits = shapesNear(line, resolution, grid).map((shape) => new ShapeFit(shape, line));
    this.line = line;
    this.#models = weigh(fits);
    this.grid = this.probabilityOf("grid") > REFUTED ? grid : undefined;
    const credible = this.probabilityOf("smooth") > REFUTED;
    this.#smooth = credible ? weigh(fits.filter(({ shape }) => shape.kind === "smooth")) : undefined;
    const misfit = Math.min(...this.#models.map(({ fit }) => fit.misfit));
    this.goodness = 1 - chiSquareCdf(Math.max(0, misfit), Math.max(1, line.points.length - 2));
  }

  probabilityOf(...kinds: Shape["kind"][]): number {
    return sum(this.#models.map(({ fit, probability }) => (kinds.includes(fit.shape.kind) ? probability : 0)));
  }

  /** Whether the values near the quantile are on a grid whose ties are big enough to matter. */
  get isTied(): boolean {
    const chance = this.probabilityOf("grid");
    return this.grid ? chance > LIKELY_GRID && this.grid.step > BIG_TIE * this.line.unit : chance > SURE_GRID;
  }

  /** The median, under the smooth shapes while they are credible: the others would pull it about on slight evidence. */
  estimate(): number {
    const models = this.#smooth && this.probabilityOf("grid") < LIKELY_GRID ? this.#smooth : this.#models;
    const side = this.#beyond(this.line.centre, 1, models, 0) > 0.5 ? 1 : -1;
    const found = this.#walk(side, (threshold) => this.#beyond(threshold, side, models, 0) <= 0.5);
    const median = found ? roundestBetween(...found) : this.line.centre;
    return this.grid && this.probabilityOf("grid") > LIKELY_GRID ? this.grid.nearest(median) : median;
  }

  /**
   * Leaves out, on each side, what a normal law does beyond `critical` standard deviations under the smooth shapes.
   * It is then widened until all shapes together leave out no more than the law does beyond `roughCritical`.
   */
  bounds(critical: number, roughCritical: number): Bounds {
    if (!this.#smooth) return this.#boundsUnder(this.#models, critical);
    const smooth = this.#boundsUnder(this.#smooth, SMOOTH_ALLOWANCE * critical);
    return hull(smooth, this.#boundsUnder(this.#models, roughCritical));
  }

  #boundsUnder(models: readonly Model[], critical: number): Bounds {
    const tail = normalCdf(-critical);
    const end = (side: number): number => {
      const found = this.#walk(side, (threshold) => this.#beyond(threshold, side, models, EDGE_SLACK) <= tail);
      if (!found) return side * Number.POSITIVE_INFINITY;
      const point = this.grid?.within(found);
      return this.grid && point !== undefined ? this.grid.around(point)[side > 0 ? 1 : 0] : tidyEnd(found, side);
    };
    return [end(-1), end(1)];
  }

  /** A short span around the first threshold, going out from the centre, at which the condition holds. */
  #walk(side: number, reached: (threshold: number) => boolean): Bounds | undefined {
    const at = (distance: number): number => this.line.centre + side * distance * this.line.unit;
    let outer = STRIDE;
    while (!reached(at(outer))) {
      outer += STRIDE;
      if (outer > FARTHEST) return undefined;
    }
    let inner = outer - STRIDE;
    while (outer - inner > TOLERANCE) {
      const middle = (inner + outer) / 2;
      if (reached(at(middle))) outer = middle;
      else inner = middle;
    }
    return side > 0 ? [at(inner), at(outer)] : [at(outer), at(inner)];
  }

  /** The probability that the quantile is above this threshold (`side` 1), or at most it (−1). */
  #beyond(threshold: number, side: number, models: readonly Model[], edgeSlack: number): number {
    const offset = (threshold - this.line.centre) / this.line.unit;
    let total = 0;
    for (const { fit, probability } of models) {
      const slack = fit.shape.kind === "ties" || fit.shape.kind === "gap" ? side * edgeSlack : 0;
      total += probability * tabulatedCdf(-side * fit.excessAt(offset - slack, threshold));
    }
    return total;
  }
}

/** A short number for an end. Only a whole number is trusted to be hit exactly: a tie at 0.3 may be 0.1 + 0.2. */
function tidyEnd([low, high]: Bounds, side: number): number {
  const inside = roundestBetween(low, high);
  if (Number.isInteger(inside)) return inside;
  return side > 0 ? roundestBetween(high, 2 * high - low) : roundestBetween(2 * low - high, low);
}
