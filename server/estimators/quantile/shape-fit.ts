import type { LocalLine } from "./local-line.js";
import type { Shape } from "./shapes.js";

/** How much log-odds bend, as a standard deviation of g″/(2g′²). Common distributions lie within about 0.3. */
const BEND = 0.15;

/** One shape fitted to the rows: Bayesian regression of their heights on 1, the shape's rise, and its square. */
export class ShapeFit {
  readonly shape: Shape;
  /** The weighted sum of squared residuals. */
  readonly misfit: number;
  /** The log of the prior odds times the marginal likelihood, up to a constant that all shapes share. */
  readonly logWeight: number;
  /** The three regressors are made orthogonal, so that each has a coefficient and a variance of its own. */
  readonly #meanRise: number;
  readonly #meanSquare: number;
  readonly #squareOnRise: number;
  readonly #information: readonly [level: number, slope: number, bend: number];
  readonly #coefficients: readonly [level: number, slope: number, bend: number];

  constructor(shape: Shape, { points, floor }: LocalLine) {
    let [total, rises, squares, cubes, fourths] = [0, 0, 0, 0, 0];
    let [heights, onRise, onSquare, heightSquares] = [0, 0, 0, 0];
    for (const { offset, threshold, height, weight } of points) {
      const rise = shape.rise(offset, threshold);
      const square = rise * rise;
      total += weight;
      rises += weight * rise;
      squares += weight * square;
      cubes += weight * square * rise;
      fourths += weight * square * square;
      heights += weight * height;
      onRise += weight * height * rise;
      onSquare += weight * height * square;
      heightSquares += weight * height * height;
    }
    this.shape = shape;
    this.#meanRise = rises / total;
    this.#meanSquare = squares / total;
    // The slope's prior is a standard normal around the line's. It matters only where all rows lie on one flat.
    const ofSlope = squares - rises * this.#meanRise + 1;
    const slopeScore = onRise - heights * this.#meanRise + 1;
    const shared = cubes - squares * this.#meanRise;
    this.#squareOnRise = shared / ofSlope;
    const ofBend = fourths - squares * this.#meanSquare - shared * this.#squareOnRise + 1 / (BEND * floor) ** 2;
    const bendScore = onSquare - heights * this.#meanSquare - slopeScore * this.#squareOnRise;
    this.#information = [total, ofSlope, ofBend];
    this.#coefficients = [heights / total, slopeScore / ofSlope, bendScore / ofBend];
    this.misfit = heightSquares + 1 - heights ** 2 / total - slopeScore ** 2 / ofSlope - bendScore ** 2 / ofBend;
    this.logWeight = Math.log(shape.odds) - (this.misfit + Math.log(ofSlope * ofBend)) / 2;
  }

  /** By how many standard errors the rank at this threshold exceeds τ. */
  excessAt(offset: number, threshold: number): number {
    const rise = this.shape.rise(offset, threshold);
    const linear = rise - this.#meanRise;
    const quadratic = rise * rise - this.#meanSquare - this.#squareOnRise * linear;
    const coefficients = this.#coefficients;
    const information = this.#information;
    const height = coefficients[0] + coefficients[1] * linear + coefficients[2] * quadratic;
    return height / Math.sqrt(1 / information[0] + linear ** 2 / information[1] + quadratic ** 2 / information[2]);
  }
}
