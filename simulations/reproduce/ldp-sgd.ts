import { gaussianEpsilon } from "../../shared/accounting/gaussian.js";
import { GaussianRandomizer } from "../../shared/mechanisms/gaussian.js";
import { PrivUnitRandomizer } from "../../shared/mechanisms/priv-unit.js";
import type { VectorRandomizer } from "../../shared/mechanisms/vector-randomizer.js";
import { seededRandom } from "../../shared/random/seeded.js";
import type { RandomSource } from "../../shared/random/source.js";
import { coverageAndLength, type PaperCase, runPaperCase } from "./ldp-sgd-model.js";
import type { Figure, Reproduction } from "./reproduction.js";

interface Row {
  readonly interval: "randomScaling" | "plugIn";
  /** Table 1's coverage and mean length. */
  readonly paper: readonly [coverage: number, length: number];
  /** The length to expect where the table's cannot be right, and the least that the paper's own noise allows. */
  readonly length?: number;
  readonly leastLength?: number;
}

const CASES: readonly (PaperCase & { readonly runs: number; readonly rows: readonly Row[] })[] = [
  {
    mu: null,
    devices: 40_000,
    plugIn: true,
    runs: 200,
    rows: [
      { interval: "randomScaling", paper: [0.9513, 0.0147] },
      { interval: "plugIn", paper: [0.9375, 0.0108] },
    ],
  },
  {
    mu: 1,
    devices: 40_000,
    plugIn: false,
    runs: 200,
    rows: [{ interval: "randomScaling", paper: [0.9438, 0.16], length: 0.294 }],
  },
  {
    mu: 2,
    devices: 40_000,
    plugIn: false,
    runs: 200,
    rows: [{ interval: "randomScaling", paper: [0.9275, 0.0677], length: 0.108 }],
  },
  { mu: null, devices: 200_000, plugIn: true, runs: 100, rows: [{ interval: "plugIn", paper: [0.9413, 0.0048] }] },
  {
    mu: 1,
    devices: 200_000,
    plugIn: true,
    runs: 100,
    rows: [
      { interval: "randomScaling", paper: [0.955, 0.065], length: 0.0988 },
      { interval: "plugIn", paper: [0.9325, 0.046], length: 0.0723, leastLength: 0.068 },
    ],
  },
];

const TOO_SHORT = "The paper's private lengths are shorter than its own limit theorem allows at its stated noise.";
const FEWEST_RUNS = 5;
/** In Monte Carlo standard errors. */
const ALLOWANCE = 3;
const LENGTH_TOLERANCE = 0.1;
/** The deviation of one random-scaling length, over its mean. */
const LENGTH_SCATTER = 0.5;
const VARIANCE_DRAWS = 100_000;

function* tableRows(seed: number, effort: number): Iterable<Figure> {
  for (const [index, study] of CASES.entries()) {
    const count = Math.max(FEWEST_RUNS, Math.round(effort * study.runs));
    const random = seededRandom(seed, index);
    const runs = Array.from({ length: count }, () => runPaperCase(study, random));
    const error = ALLOWANCE / Math.sqrt(count * runs[0].errors.length);
    const setting = `${study.mu === null ? "no noise" : `μ = ${study.mu}`}, n = ${study.devices.toLocaleString("en-US")}`;
    for (const { interval, paper, length: expected, leastLength } of study.rows) {
      const title = `${setting}, ${interval === "plugIn" ? "plug-in" : "random scaling"}`;
      const [coverage, length] = coverageAndLength(runs, interval);
      const slack = Math.max(0.03, error * Math.sqrt(0.95 * 0.05));
      yield {
        label: `${title}: coverage`,
        paper: paper[0],
        measured: coverage,
        accepted: [0.95 - slack, Math.min(1, 0.95 + slack)],
      };
      const target = expected ?? paper[1];
      const tolerance = Math.max(LENGTH_TOLERANCE, interval === "plugIn" ? 0 : error * LENGTH_SCATTER);
      yield {
        label: `${title}: length`,
        paper: paper[1],
        measured: length,
        accepted: [leastLength ?? target * (1 - tolerance), target * (1 + tolerance)],
        ...(expected && { remark: TOO_SHORT }),
      };
    }
  }
}

/** Of the decoded reports of a zero vector, summed over the coordinates. */
function measuredVariance(randomizer: VectorRandomizer, random: RandomSource): number {
  const zero = new Float64Array(randomizer.dimension);
  const decoded = new Float64Array(randomizer.dimension);
  let total = 0;
  for (let draw = 0; draw < VARIANCE_DRAWS; draw++) {
    const report: number[] = [];
    randomizer.release(zero, random, report);
    randomizer.decode(report, 0, decoded);
    for (const value of decoded) total += value * value;
  }
  return total / VARIANCE_DRAWS;
}

function* varianceRatios(seed: number): Iterable<Figure> {
  const random = seededRandom(seed, CASES.length);
  for (const dimension of [4, 10]) {
    const gaussian = measuredVariance(new GaussianRandomizer(dimension, 1, 1), random);
    const privUnit = measuredVariance(new PrivUnitRandomizer(dimension, 1, gaussianEpsilon(1, 1e-5)), random);
    const label = `Gaussian variance over PrivUnit's, d = ${dimension}, ε = 4.377, δ = 1e-5`;
    yield { label, paper: null, measured: gaussian / privUnit, accepted: [8, 10.5] };
  }
}

export const ldpSgdReproduction: Reproduction = {
  name: "ldp-sgd",
  source: '"Online differentially private inference in stochastic gradient descent" (Xie, Shi, Jiang, Kong and He)',
  *figures(seed, effort): Iterable<Figure> {
    yield* tableRows(seed, effort);
    yield* varianceRatios(seed);
  },
};
