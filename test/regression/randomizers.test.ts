import { expect, test } from "vitest";
import { GaussianRandomizer } from "../../shared/mechanisms/gaussian.js";
import { PrivUnitRandomizer } from "../../shared/mechanisms/priv-unit.js";
import { bestCap } from "../../shared/mechanisms/spherical-cap.js";
import { seededRandom } from "../../shared/random/seeded.js";

function decodedReports(randomizer, vector, count) {
  const random = seededRandom(vector.length);
  const [input, values] = [Float64Array.from(vector), []];
  for (let draw = 0; draw < count; draw++) randomizer.release(input, random, values);
  expect(values.length).toBe(count * vector.length);
  expect(values.every((value) => Number.isInteger(value) && value >= 0 && value < randomizer.levels)).toBe(true);
  return Array.from({ length: count }, (_, draw) => {
    const decoded = [];
    randomizer.decode(values, draw * vector.length, decoded);
    return decoded;
  });
}

const meanOf = (reports, part) => reports.reduce((total, report) => total + part(report), 0) / reports.length;

test.each([
  [PrivUnitRandomizer, 2, 1],
  [PrivUnitRandomizer, 2, 30],
  [PrivUnitRandomizer, 5, 4],
  [PrivUnitRandomizer, 17, 0.5],
  [PrivUnitRandomizer, 17, 12],
  [GaussianRandomizer, 3, 1],
  [GaussianRandomizer, 4, 10],
])("randomizer %# is unbiased within the ball, and has its stated variance", (Randomizer, dimension, budget) => {
  const randomizer = new Randomizer(dimension, 3, budget);
  const direction = Array.from({ length: dimension }, (_, index) => Math.cos(index + 1));
  const count = 20_000;
  for (const length of [0, 1, 3]) {
    const vector = direction.map((entry) => (entry * length) / Math.hypot(...direction));
    const reports = decodedReports(randomizer, vector, count);
    const along = meanOf(reports, (report) => report.reduce((sum, value, index) => sum + value * direction[index], 0));
    const error = 4 * Math.sqrt((1.5 * randomizer.variance) / count);
    expect(Math.abs(along / Math.hypot(...direction) - length)).toBeLessThan(error);
    for (const [index, entry] of vector.entries()) {
      expect(Math.abs(meanOf(reports, (report) => report[index]) - entry)).toBeLessThan(error);
    }
    if (length === 0) expect(meanOf(reports, ([first]) => first ** 2) / randomizer.variance).toBeCloseTo(1, 1);
  }
});

/** The cap's share of the sphere and its first moment, by the midpoint rule over the angle. */
function capByQuadrature(dimension, angle) {
  const integral = (end, part) => {
    let total = 0;
    for (let point = 0.5; point < 4000; point++) {
      const at = (point * end) / 4000;
      total += (part(at) * Math.sin(at) ** (dimension - 2) * end) / 4000;
    }
    return total;
  };
  const sphere = integral(Math.PI, () => 1);
  return [integral(angle, () => 1) / sphere, integral(angle, Math.cos) / sphere];
}

test.each([0.001, 1, 4.377, 30])("at ε = %d PrivUnit's price is true, and no other cap does better", (epsilon) => {
  for (let dimension = 2; dimension <= 17; dimension++) {
    const cap = bestCap(dimension, epsilon);
    const angle = Math.asin(Math.sqrt(cap.squaredSine));
    const [share] = capByQuadrature(dimension, angle);
    const blind = cap.blindProbability;
    expect(Math.log((blind + (1 - blind) / share) / blind) / cap.epsilon).toBeCloseTo(1, 5);
    expect(cap.epsilon).toBeLessThanOrEqual(epsilon);
    for (const factor of [0.9, 1.1]) {
      const [otherShare, moment] = capByQuadrature(dimension, factor * angle);
      expect((Math.expm1(epsilon) * moment) / (1 + Math.expm1(epsilon) * otherShare)).toBeLessThan(cap.signal);
    }
  }
});

test("PrivUnit's reports are e^ε times likelier near a vector than for its opposite, and nowhere more", () => {
  const randomizer = new PrivUnitRandomizer(4, 1, 1.5);
  const histogram = (first) => {
    const counts = Array(8).fill(0);
    for (const report of decodedReports(randomizer, [first, 0, 0, 0], 60_000)) {
      counts[Math.min(7, Math.floor(4 + (4 * report[0]) / Math.hypot(...report)))]++;
    }
    return counts;
  };
  const [own, ...others] = [1, -1, 0.3, 1e9].map(histogram);
  const losses = others.flatMap((other) => own.map((count, bin) => Math.abs(Math.log(count / other[bin]))));
  expect(Math.abs(Math.max(...losses) - 1.5)).toBeLessThan(0.07);
});

test.each([
  [4, 8.41],
  [10, 9.86],
])("at d = %d the Gaussian has %d times PrivUnit's variance", (dimension, ratio) => {
  const variances = [new GaussianRandomizer(dimension, 1, 1), new PrivUnitRandomizer(dimension, 1, 4.377)];
  expect(variances[0].variance / variances[1].variance).toBeCloseTo(ratio, 1);
});

test.each([PrivUnitRandomizer, GaussianRandomizer])("randomizer %# forces any input into its ball", (Randomizer) => {
  const sent = (vector) => decodedReports(new Randomizer(2, 1, 2), vector, 200);
  expect(sent([64, 0])).toEqual(sent([1, 0]));
  for (const wild of [Number.NaN, Infinity, 1e300]) expect(sent([wild, 1])).toEqual(sent([0, 0]));
});
