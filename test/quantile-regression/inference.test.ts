import { Matrix, pseudoInverse } from "ml-matrix";
import { expect, it } from "vitest";
import { hotellingCriticalValue, regionOf } from "../../server/inference/averaging.js";
import { DivideAndConquer } from "../../server/inference/divide-and-conquer.js";
import { HiGrad } from "../../server/inference/higrad.js";
import { SelfNormalizer } from "../../server/inference/self-normalization.js";
import { SelfNormalizedAveraging } from "../../server/inference/self-normalized-averaging.js";
import { selfNormalizedEllipsoidCriticalValue } from "../../server/inference/self-normalized-ellipsoid.js";
import { sampleNormal } from "../../shared/random/samplers.js";
import { seededRandom } from "../../shared/random/seeded.js";

function fill(averaging, steps, random) {
  for (let step = 0; step < steps; step++) {
    const segment = averaging.segments[averaging.next()];
    for (const index of segment.iterate.keys()) segment.iterate[index] = sampleNormal(random);
    averaging.record(segment);
  }
  return averaging;
}

it.each([
  [1, 6.7134 ** 2],
  [2, 103.6],
  [3, 175],
  [6, 465],
  [9, 865],
])("has the published self-normalized critical value for dimension %d", (dimension, published) => {
  expect(Math.abs(selfNormalizedEllipsoidCriticalValue(0.95, dimension) / published - 1)).toBeLessThan(0.03);
});

it("has the tabulated t and F values", () => {
  expect(Math.sqrt(hotellingCriticalValue(0.95, 1, 7))).toBeCloseTo(2.447, 3);
  expect(Math.sqrt(hotellingCriticalValue(0.999, 1, 16))).toBeCloseTo(4.073, 3);
  expect(hotellingCriticalValue(0.95, 3, 7) / 4.5).toBeCloseTo(6.591, 2);
});

it.each([
  ["self-normalization", () => new SelfNormalizedAveraging([0, 0, 0])],
  ["divide and conquer", () => new DivideAndConquer([0, 0, 0])],
  ["HiGrad", () => new HiGrad([0, 0, 0], 210)],
  ["HiGrad beyond its horizon", () => new HiGrad([0, 0, 0], 63)],
])("covers at its level with %s, singly and jointly", (_, start) => {
  const random = seededRandom(1);
  const covered = [0, 0];
  for (let run = 0; run < 1500; run++) {
    const averaging = fill(start(), 210, random);
    const { centre, shape } = regionOf(averaging, 0.8, 1);
    const error = Matrix.columnVector(centre);
    covered[0] += centre[1] ** 2 <= shape[1][1];
    covered[1] += error.dot(pseudoInverse(new Matrix(regionOf(averaging, 0.8, 3).shape)).mmul(error)) <= 1;
  }
  for (const count of covered) expect(Math.abs(count / 1500 - 0.8)).toBeLessThan(0.035);
});

it("gives HiGrad the spread of the formula with the leaves' whole covariance, the root included", () => {
  const tree = fill(new HiGrad([0], 210), 210, seededRandom(2));
  const weights = [1 / 21, 4 / 21, 16 / 21];
  const paths = Array.from({ length: 16 }, (_, leaf) => [0, 1 + (leaf >> 2), 5 + leaf]);
  const weighted = (term) => weights.reduce((sum, weight, level) => sum + term(weight, level), 0);
  const leaves = Matrix.columnVector(
    paths.map((path) => weighted((weight, level) => weight * tree.segments[path[level]].mean[0])),
  );
  const covariance = new Matrix(
    paths.map((one) =>
      paths.map((two) => weighted((weight, level) => (one[level] === two[level]) * (weight ** 2 / 10))),
    ),
  );
  const centred = Matrix.sub(leaves, leaves.mean());
  expect(tree.centre()[0]).toBeCloseTo(leaves.mean(), 12);
  expect(tree.spread()[0][0]).toBeCloseTo(
    (centred.dot(pseudoInverse(covariance).mmul(centred)) / 15) * covariance.mean(),
    12,
  );
});

it("keeps V equal to the two-pass formula over 10⁸ updates around a large mean", () => {
  const [count, shift] = [1e8, 1e6];
  const normalizer = new SelfNormalizer(1);
  const iterate = new Float64Array(1);
  // Whole steps, so that the partial sums of the two-pass formula are exact.
  const offsetAt = (step) => ((Math.imul(step, step) >>> 29) - 3) * 8 + ((step >> 22) % 3);
  let total = 0;
  for (let step = 1; step <= count; step++) {
    iterate[0] = shift + offsetAt(step);
    normalizer.add(iterate);
    total += offsetAt(step);
  }
  let [partial, squares] = [0, 0];
  for (let step = 1; step <= count; step++) {
    partial += offsetAt(step);
    const bridge = partial - (step * total) / count;
    squares += bridge * bridge;
  }
  expect(normalizer.normalizer(0, 0) / (squares / count ** 2)).toBeCloseTo(1, 7);
});
