import { mean } from "../../shared/math/scalars.js";
import { noisyBit } from "../../shared/mechanisms/noisy-bit.js";
import { seededRandom } from "../../shared/random/seeded.js";
import { type BettingCase, bettingRun, type TrackingCase, trackingRun } from "./conformal-model.js";
import type { Figure, Reproduction } from "./reproduction.js";

interface PaperRow extends BettingCase {
  readonly name: string;
  readonly coverage: number;
  /** Of the coverage, over runs. */
  readonly spread: number;
  readonly width: number;
}

/** Tables 7 to 10. */
const PAPER_ROWS: readonly PaperRow[] = [
  { name: "no noise", coverage: 0.89, spread: 0.0003, width: 3.22 },
  { name: "μ = 2", channel: noisyBit("gaussian", 2), coverage: 0.888, spread: 0.005, width: 3.25 },
  { name: "μ = 1", channel: noisyBit("gaussian", 1), coverage: 0.877, spread: 0.01, width: 3.42 },
  { name: "Laplace ε = 2", channel: noisyBit("laplace", 2), coverage: 0.884, spread: 0.007, width: 3.3 },
  { name: "Laplace ε = 1", channel: noisyBit("laplace", 1), coverage: 0.868, spread: 0.013, width: 3.79 },
  {
    name: "quantile scores, μ = 1",
    channel: noisyBit("gaussian", 1),
    quantiles: true,
    coverage: 0.9,
    spread: 0.009,
    width: 3.39,
  },
];

const DEFAULT_CASES: Readonly<Record<string, TrackingCase>> = {
  "scores × 1": { scale: 1, top: 600 },
  "scores × 0.01": { scale: 0.01, top: 600 },
  "scores × 100": { scale: 100, top: 600 },
  "scores and range × 0.01": { scale: 0.01, top: 6 },
  "scores and range × 100": { scale: 100, top: 60_000 },
  "scores past the range": { scale: 3000, top: 600 },
  "scale doubles halfway": { scale: 1, top: 600, jump: 2 },
};

const PAPER_RUNS = 200;
const DEFAULT_RUNS = 100;
const FEWEST_RUNS = 8;
/** In Monte Carlo standard errors. */
const ALLOWANCE = 3;
/** For the paper's rounding, and its fitted model where this has the true one. */
const SLACK = { coverage: 0.001, width: 0.04 };
const BAND: readonly [number, number] = [0.885, 0.915];
const SHARE_IN_BAND = 0.98;

function deviation(values: readonly number[]): number {
  const centre = mean(values);
  return Math.sqrt(mean(values.map((value) => (value - centre) ** 2)) / (1 - 1 / values.length));
}

function* paperFigures(row: PaperRow, seed: number, count: number): Iterable<Figure> {
  const runs = Array.from({ length: count }, (_, run) => bettingRun(row, seededRandom(seed, run)));
  for (const key of ["coverage", "width"] as const) {
    const values = runs.map((run) => run[key]);
    // The paper's figure has a Monte Carlo error too.
    const reach = SLACK[key] + ALLOWANCE * deviation(values) * Math.sqrt(1 / count + 1 / PAPER_RUNS);
    const accepted = [row[key] - reach, row[key] + reach] as const;
    yield { label: `coin betting, ${row.name}: ${key}`, paper: row[key], measured: mean(values), accepted };
  }
  const share = 0.2 + ALLOWANCE / Math.sqrt(2 * count);
  yield {
    label: `coin betting, ${row.name}: spread of coverage`,
    paper: row.spread,
    measured: deviation(runs.map(({ coverage }) => coverage)),
    accepted: [row.spread / (1 + share), row.spread * (1 + share)],
  };
}

function* defaultFigures(name: string, tracked: TrackingCase, seed: number, count: number): Iterable<Figure> {
  const shares = Array.from({ length: count }, (_, run) => trackingRun(tracked, seededRandom(seed, run)));
  const least = SHARE_IN_BAND - ALLOWANCE * Math.sqrt((SHARE_IN_BAND * (1 - SHARE_IN_BAND)) / count);
  yield { label: `default, ${name}: population covered`, paper: null, measured: mean(shares), accepted: BAND };
  yield {
    label: `default, ${name}: runs within ${BAND.join("–")}`,
    paper: null,
    measured: mean(shares.map((share) => Number(share >= BAND[0] && share <= BAND[1]))),
    accepted: [least, 1],
  };
}

export const conformalReproduction: Reproduction = {
  name: "conformal",
  source:
    '"Online Differentially Private Conformal Prediction for Uncertainty Quantification", Zhang, Li, Feng, Yan and Xie',
  *figures(seed: number, effort: number): Iterable<Figure> {
    const scaled = (runs: number): number => Math.max(FEWEST_RUNS, Math.round(effort * runs));
    for (const row of PAPER_ROWS) yield* paperFigures(row, seed, scaled(PAPER_RUNS));
    for (const [name, tracked] of Object.entries(DEFAULT_CASES))
      yield* defaultFigures(name, tracked, seed, scaled(DEFAULT_RUNS));
  },
};
