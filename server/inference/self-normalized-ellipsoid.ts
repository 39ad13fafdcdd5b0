import { inverse, Matrix } from "ml-matrix";
import { chiSquareCdf } from "../../shared/math/distributions.js";
import { bisect } from "../../shared/math/scalars.js";
import { sampleNormal } from "../../shared/random/samplers.js";
import { seededRandom } from "../../shared/random/seeded.js";
import { selfNormalizedCriticalValue } from "./self-normalization.js";

const DRAWS = 12_000;
/** Draws are counted in bins this wide, in their logarithm. */
const BIN_WIDTH = 0.02;

const knownDivisors: Map<number, number>[] = [];
const knownValues: Map<string, number> = new Map();

/**
 * The c with P(n·e′V⁻¹e ≤ c) = level in the limit, for an error e of this dimension: 103.6 for two at 0.95.
 * The statistic is a χ² over an independent divisor, and only the divisor is simulated, from a fixed seed.
 */
export function selfNormalizedEllipsoidCriticalValue(level: number, dimension: number): number {
  const key = `${level} ${dimension}`;
  const value =
    knownValues.get(key) ?? (dimension === 1 ? selfNormalizedCriticalValue(level) ** 2 : simulated(level, dimension));
  knownValues.set(key, value);
  return value;
}

function simulated(level: number, dimension: number): number {
  knownDivisors[dimension] ??= divisorShares(dimension);
  const shareBelow = (logValue: number): number => {
    let total = 0;
    for (const [bin, share] of knownDivisors[dimension]) {
      total += share * chiSquareCdf(Math.exp(logValue + bin * BIN_WIDTH), dimension);
    }
    return total;
  };
  return Math.exp(bisect((logValue) => shareBelow(logValue) - level, -10, 12, 24));
}

/** The law of 1/(V⁻¹)ⱼⱼ. V, the integrated square of a Brownian bridge, is Σ ξₖξₖ′/(kπ)² for standard normal ξₖ. */
function divisorShares(dimension: number): Map<number, number> {
  const random = seededRandom(dimension);
  const matrices = Math.ceil(DRAWS / dimension);
  const terms = 6 * dimension + 10;
  // The terms left out vary so little that their mean stands in for them.
  const remainder = 1 / (Math.PI ** 2 * (terms + 0.5));
  const shares = new Map<number, number>();
  const term = new Float64Array(dimension);
  for (let draw = 0; draw < matrices; draw++) {
    const normalizer = new Float64Array(dimension ** 2);
    for (let frequency = 1; frequency <= terms; frequency++) {
      for (let row = 0; row < dimension; row++) term[row] = sampleNormal(random) / (frequency * Math.PI);
      for (let row = 0; row < dimension; row++) {
        for (let column = 0; column < dimension; column++)
          normalizer[row * dimension + column] += term[row] * term[column];
      }
    }
    const whole = Matrix.from1DArray(dimension, dimension, normalizer).add(Matrix.eye(dimension, dimension, remainder));
    for (const entry of inverse(whole).diag()) {
      const bin = Math.round(-Math.log(entry) / BIN_WIDTH);
      shares.set(bin, (shares.get(bin) ?? 0) + 1 / (matrices * dimension));
    }
  }
  return shares;
}
