import { EigenvalueDecomposition, inverse, Matrix } from "ml-matrix";
import { zeros } from "../../../shared/math/vectors.js";
import type { VectorRandomizer } from "../../../shared/mechanisms/vector-randomizer.js";

type Decoder = Pick<VectorRandomizer, "dimension" | "variance" | "decode">;

/** A report is a gradient, and then the upper triangle of a Hessian. */
export interface PlugInDecoders {
  readonly gradient: Decoder;
  readonly hessian: Decoder;
}

export interface PlugInSnapshot {
  reports: number;
  /** Upper triangles of the sums of the noisy Hessians, and of gg′ for the noisy gradients. */
  readonly hessians: number[];
  readonly products: number[];
  /** The estimate as it was each time that the reports had doubled. */
  readonly earlier: { readonly reports: number; readonly centre: readonly number[] }[];
}

const EIGENVALUE_FLOOR = 1e-3;
/** The least eigenvalue must also be this many times the norm of the noise on the mean Hessian. */
const CLEAR_OF_NOISE = 2;
/** The estimate is compared with one that had at most this share of the reports, in their difference's deviations. */
const EARLY_SHARE = 1 / 16;
const EARLY_DEVIATIONS = 3.5;

/** The sandwich A⁻¹SA⁻¹/n from randomized reports alone, so that it may be published any number of times. */
export class PlugIn {
  readonly #decoders: PlugInDecoders;
  readonly #state: PlugInSnapshot;
  readonly #gradient: Float64Array;
  readonly #hessian: Float64Array;

  constructor(decoders: PlugInDecoders, snapshot?: PlugInSnapshot) {
    const entries = decoders.hessian.dimension;
    this.#decoders = decoders;
    this.#state = structuredClone(snapshot) ?? {
      reports: 0,
      hessians: zeros(entries),
      products: zeros(entries),
      earlier: [],
    };
    this.#gradient = new Float64Array(decoders.gradient.dimension);
    this.#hessian = new Float64Array(entries);
  }

  /** @param centre The estimate once these reports are in. */
  add(values: readonly number[], centre: readonly number[]): void {
    const gradient = this.#gradient;
    const state = this.#state;
    for (let offset = 0; offset < values.length; offset += gradient.length + this.#hessian.length) {
      this.#decoders.gradient.decode(values, offset, gradient);
      this.#decoders.hessian.decode(values, offset + gradient.length, this.#hessian);
      for (let row = 0, entry = 0; row < gradient.length; row++) {
        for (let column = row; column < gradient.length; column++, entry++) {
          state.hessians[entry] += this.#hessian[entry];
          state.products[entry] += gradient[row] * gradient[column];
        }
      }
      state.reports++;
    }
    const { reports, earlier } = state;
    if (reports >= 2 * (earlier.at(-1)?.reports ?? 0)) earlier.push({ reports, centre: [...centre] });
  }

  /** Null while the mean Hessian is too near singular. Raising its eigenvalues instead would narrow the intervals. */
  covariance(): number[][] | null {
    const { reports, hessians, products } = this.#state;
    if (reports === 0) return null;
    const hessian = this.#meanOf(hessians);
    const least = Math.min(...new EigenvalueDecomposition(hessian, { assumeSymmetric: true }).realEigenvalues);
    const noiseNorm = 2 * Math.sqrt((hessian.rows * this.#decoders.hessian.variance) / reports);
    if (!(least > Math.max(EIGENVALUE_FLOOR, CLEAR_OF_NOISE * noiseNorm))) return null;
    const bread = inverse(hessian);
    return bread.mmul(this.#meanOf(products)).mmul(bread).div(reports).to2DArray();
  }

  /**
   * The sandwich knows nothing of the large first steps, which stay in the average. An error that they left is far
   * larger in an early estimate, where it shows. If there is none, this test is independent of the estimate's error.
   */
  startIsForgotten(centre: readonly number[], covariance: readonly number[][]): boolean {
    const { reports, earlier } = this.#state;
    const early = earlier.filter((then) => then.reports <= EARLY_SHARE * reports).at(-1);
    if (!early) return false;
    const allowed = EARLY_DEVIATIONS ** 2 * (reports / early.reports - 1);
    return centre.every((now, index) => (early.centre[index] - now) ** 2 <= allowed * covariance[index][index]);
  }

  snapshot(): PlugInSnapshot {
    return this.#state;
  }

  #meanOf(triangle: readonly number[]): Matrix {
    const { length } = this.#gradient;
    const matrix = new Matrix(length, length);
    for (let row = 0, entry = 0; row < length; row++) {
      for (let column = row; column < length; column++, entry++) {
        matrix.set(row, column, triangle[entry]).set(column, row, triangle[entry]);
      }
    }
    return matrix.div(this.#state.reports);
  }
}
