// Ω, the covariance of a decoded CQ_X report at the optimum of a true model, where S is independent of W.
// Within a block, the decoded u has E uu′ = −v̄v̄′ + E(v − v̄)(v − v̄)′/κ + C(1 − κ)/κ², where v is the rounded gradient,
// and v̄ and C are the mean and the (diagonal) covariance of v over all K categories.

import { mean } from "../math/scalars.js";
import { Alphabet } from "./cqx-alphabet.js";

export interface CqxShape {
  readonly epsilon: number;
  readonly tau: number;
  readonly dimension: number;
  /** q. */
  readonly gridPoints: number;
  /** s. */
  readonly blockSize: number;
}

/** The two kinds of block: with the intercept (and so the face bit) and without. */
export function alphabetsOf({
  epsilon,
  dimension,
  gridPoints,
  blockSize,
}: CqxShape): [face: Alphabet, plain: Alphabet] {
  const face = new Alphabet(epsilon, 2 * gridPoints ** (blockSize - 1));
  return [face, blockSize < dimension && gridPoints > 2 ? new Alphabet(epsilon, gridPoints ** blockSize) : face];
}

/** The chance that a block holds some given slopes, with the intercept and without it. */
function chancesOf({ dimension, blockSize }: CqxShape, slopes: number): [face: number, plain: number] {
  let held = 1;
  for (let slope = 0; slope < slopes; slope++) held *= (blockSize - slope) / (dimension - slope);
  const face = (held * (blockSize - slopes)) / (dimension - slopes);
  return [face, held - face];
}

/** Ω's diagonal, for a W that is equally likely to be any of `values`. */
export function cqxVariances(shape: CqxShape, values: readonly number[]): { intercept: number; slope: number } {
  const { tau, dimension, gridPoints, blockSize } = shape;
  const [face, plain] = alphabetsOf(shape);
  const blurred = ({ signal }: Alphabet, own: number, uniform: number): number =>
    own / signal + (uniform * (1 - signal)) / signal ** 2;
  const step = 2 / (gridPoints - 1);
  const meanRoundedSquare = (scale: number): number =>
    mean(
      values.map((value) => {
        const fraction = ((scale * value + 1) / step) % 1;
        return (scale * value) ** 2 + step ** 2 * fraction * (1 - fraction);
      }),
    );
  const gridSquare = (gridPoints + 1) / (3 * (gridPoints - 1));
  const reach = Math.max(tau, 1 - tau);
  const withFace = blurred(
    face,
    tau * (1 - tau) * meanRoundedSquare(1),
    (gridSquare * (tau ** 2 + (1 - tau) ** 2)) / 2,
  );
  const plainSquare = tau * meanRoundedSquare((1 - tau) / reach) + (1 - tau) * meanRoundedSquare(tau / reach);
  const without = reach ** 2 * blurred(plain, plainSquare, gridSquare);
  const [faceChance, plainChance] = chancesOf(shape, 1);
  const share = blockSize / dimension;
  return {
    intercept: (blurred(face, 1 / 4, 1 / 4) - (0.5 - tau) ** 2) / share,
    slope: (faceChance * withFace + plainChance * without) / share ** 2,
  };
}

/** All of Ω, for an x = (1, W) that is equally likely to be any of `designs`. */
export function cqxCovariance(shape: CqxShape, designs: readonly (readonly number[])[]): number[][] {
  const { tau, dimension, blockSize } = shape;
  const [face, plain] = alphabetsOf(shape);
  const entry = (row: number, column: number): number => {
    const products = designs.map((design) => design[row] * (row === column ? 1 : design[column]));
    if (row === column) return cqxVariances(shape, products)[row === 0 ? "intercept" : "slope"];
    const withIntercept = row === 0 || column === 0;
    const [faceChance, plainChance] = chancesOf(shape, withIntercept ? 1 : 2);
    const gain = faceChance / face.signal + (withIntercept ? 0 : plainChance / plain.signal);
    return (gain * tau * (1 - tau) * mean(products)) / (blockSize / dimension) ** 2;
  };
  return designs[0].map((_, row) => designs[0].map((_, column) => entry(row, column)));
}
