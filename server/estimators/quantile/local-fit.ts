import { chiSquareCdf, normalCdf } from "../../../shared/math/distributions.js";
import { roundestBetween } from "../../../shared/math/round-numbers.js";
import { sum } from "../../../shared/math/scalars.js";
import { type Departure, departuresFrom } from "./departures.js";
import type { LocalLine } from "./local-line.js";
import { type Bounds, overlap } from "./target.js";

/** Coefficients of 1, offset and offset². */
type Triple = readonly [number, number, number];

/** The curve together with one departure, after the data. */
interface Model {
  readonly departure: Departure;
  /** The part of the departure's shape that the curve would absorb. */
  readonly absorbed: Triple;
  readonly size: number;
  readonly sizeVariance: number;
  /** How far it lowers the curve's weighted sum of squares. */
  readonly gain: number;
  probability: number;
}

/** How much log-odds bend, as a standard deviation of g″/(2g′²). Common distributions lie within about 0.3. */
const BEND = 0.15;
const TIED: readonly Departure["kind"][] = ["grid", "stairs", "jump"];
const NEGLIGIBLE = 0.005;
/** In floors: how bounds are looked for, and how closely. */
const STRIDE = 1;
const TOLERANCE = 1 / 64;
const FARTHEST = 40;
/** Beyond this many standard deviations, bounds widen at most this much faster than a normal law's. */
const CORE = 2;
const TAIL_STRETCH = 1.25;

function dot(first: Triple, second: Triple): number {
  return first[0] * second[0] + first[1] * second[1] + first[2] * second[2];
}

/**
 * Where the quantile lies, by a gentle curve through the log-odds, averaged over the ways in which the curve may be
 * wrong, each by its marginal likelihood. The quantile is at most c exactly when F(c) ≥ τ, so each model's normal law
 * for F(c) gives a law for the quantile, with the slope's uncertainty included, as in Fieller's interval.
 */
export class LocalFit {
  readonly line: LocalLine;
  /** The chance of so poor a fit, under the model that fits best. */
  readonly goodness: number;
  readonly #covariance: readonly [Triple, Triple, Triple];
  readonly #curve: Triple;
  readonly #models: readonly Model[];

  constructor(line: LocalLine, resolution: number) {
    this.line = line;
    this.#covariance = curveCovariance(line);
    const heights = line.points.map(({ height }) => height);
    const { coefficients, leftOver } = this.#project(heights);
    this.#curve = coefficients;
    const residuals = line.points.map(({ offset, height }) => height - dot(coefficients, [1, offset, offset ** 2]));

    const models = departuresFrom(line, resolution).map((departure) => this.#weigh(departure, residuals));
    const best = models.reduce((top, model) => (model.probability > top.probability ? model : top));
    const largest = best.probability;
    for (const model of models) model.probability = Math.exp(model.probability - largest);
    this.#models = models.filter(({ probability }) => probability > NEGLIGIBLE);
    const total = sum(this.#models.map(({ probability }) => probability));
    for (const model of this.#models) model.probability /= total;
    this.goodness = 1 - chiSquareCdf(Math.max(0, leftOver - best.gain), Math.max(1, line.points.length - 2));
  }

  probabilityOf(...kinds: Departure["kind"][]): number {
    return sum(this.#models.map(({ departure, probability }) => (kinds.includes(departure.kind) ? probability : 0)));
  }

  /** The median under the models without ties, which would pull it towards round numbers on slight evidence. */
  estimate(): number {
    const untied = this.#models.filter(({ departure: { kind } }) => !TIED.includes(kind));
    const models = this.probabilityOf(...TIED) > 0.8 ? this.#models : untied;
    const half = sum(models.map(({ probability }) => probability)) / 2;
    const side = this.#atMost(this.line.centre, models) < half ? 1 : -1;
    const found = this.#walk(side, (threshold) => side * (this.#atMost(threshold, models) - half) >= 0);
    return found ? roundestBetween(...found) : this.line.centre;
  }

  /** Leaves out, on each side, what a normal law does beyond this many standard deviations. */
  bounds(critical: number): Bounds {
    const bounds = this.#tailBounds(normalCdf(-critical));
    if (critical <= CORE || this.probabilityOf(...TIED) > 0.6 || this.probabilityOf("plateau") > 0.2) return bounds;
    // The far tails belong to models that let the slope vanish beyond the last row, which the rows can never refute.
    const [low, high] = this.#tailBounds(normalCdf(-CORE));
    const margin = (((TAIL_STRETCH * critical) / CORE - 1) * (high - low)) / 2;
    if (!Number.isFinite(margin)) return bounds;
    const outwards = (end: number, by: number): number =>
      roundestBetween(Math.min(end + by, end + 1.02 * by), Math.max(end + by, end + 1.02 * by));
    return overlap(bounds, [outwards(low, -margin), outwards(high, margin)]);
  }

  #tailBounds(tail: number): Bounds {
    const below = this.#walk(-1, (threshold) => this.#atMost(threshold, this.#models) <= tail);
    const above = this.#walk(1, (threshold) => this.#atMost(threshold, this.#models) >= 1 - tail);
    return [
      below ? tidyEnd(below, -1) : Number.NEGATIVE_INFINITY,
      above ? tidyEnd(above, 1) : Number.POSITIVE_INFINITY,
    ];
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

  /** The probability that the quantile is at most this threshold. */
  #atMost(threshold: number, models: readonly Model[]): number {
    const offset = (threshold - this.line.centre) / this.line.unit;
    const basis: Triple = [1, offset, offset ** 2];
    const height = dot(this.#curve, basis);
    const variance = dot(this.#solve(basis), basis);
    let total = 0;
    for (const { departure, absorbed, size, sizeVariance, probability } of models) {
      const own = departure.shape(threshold) - dot(absorbed, basis);
      total += probability * normalCdf((height + size * own) / Math.sqrt(variance + sizeVariance * own ** 2));
    }
    return total;
  }

  /** A rank-one update of the curve's fit. The probability is left as a log, up to a constant. */
  #weigh(departure: Departure, residuals: readonly number[]): Model {
    const { points } = this.line;
    const shape = points.map(({ threshold }) => departure.shape(threshold));
    const { coefficients: absorbed, leftOver: information } = this.#project(shape);
    let score = 0;
    for (let index = 0; index < points.length; index++) score += points[index].weight * shape[index] * residuals[index];

    const priorVariance = departure.sizeDeviation ** 2;
    const shrinkage = 1 + priorVariance * information;
    const surprise = score - departure.size * information;
    const sizeVariance = priorVariance / shrinkage;
    const gain = departure.size * (score + surprise) + sizeVariance * surprise ** 2;
    const probability = Math.log(departure.odds) + (gain - Math.log(shrinkage)) / 2;
    return { departure, absorbed, size: departure.size + sizeVariance * surprise, sizeVariance, gain, probability };
  }

  /** Fits the curve to one value per point. */
  #project(values: readonly number[]): { coefficients: Triple; leftOver: number } {
    const moments: [number, number, number] = [0, 0, 0];
    let squares = 0;
    for (let index = 0; index < values.length; index++) {
      const { offset, weight } = this.line.points[index];
      const weighted = weight * values[index];
      moments[0] += weighted;
      moments[1] += weighted * offset;
      moments[2] += weighted * offset * offset;
      squares += weighted * values[index];
    }
    const coefficients = this.#solve(moments);
    return { coefficients, leftOver: Math.max(0, squares - dot(coefficients, moments)) };
  }

  #solve(moments: Triple): Triple {
    const covariance = this.#covariance;
    return [dot(covariance[0], moments), dot(covariance[1], moments), dot(covariance[2], moments)];
  }
}

/** The inverse of the curve's normal equations, with a prior on the bend alone. */
function curveCovariance({ points, floor }: LocalLine): [Triple, Triple, Triple] {
  const moments = [0, 0, 0, 0, 1 / (BEND * floor) ** 2];
  for (const { offset, weight } of points) {
    for (let power = 0, term = weight; power < moments.length; power++, term *= offset) moments[power] += term;
  }
  const [m0, m1, m2, m3, m4] = moments;
  const first: Triple = [m2 * m4 - m3 * m3, m2 * m3 - m1 * m4, m1 * m3 - m2 * m2];
  const second: Triple = [first[1], m0 * m4 - m2 * m2, m1 * m2 - m0 * m3];
  const third: Triple = [first[2], second[2], m0 * m2 - m1 * m1];
  const determinant = dot(first, [m0, m1, m2]);
  const scaled = (row: Triple): Triple => [row[0] / determinant, row[1] / determinant, row[2] / determinant];
  return [scaled(first), scaled(second), scaled(third)];
}

/** A short number for an end. Only a whole number is trusted to be hit exactly: a tie at 0.3 may be 0.1 + 0.2. */
function tidyEnd([low, high]: Bounds, side: number): number {
  const inside = roundestBetween(low, high);
  if (Number.isInteger(inside)) return inside;
  return side > 0 ? roundestBetween(high, 2 * high - low) : roundestBetween(2 * low - high, low);
}
