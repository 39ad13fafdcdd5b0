import type { Summary, Weighting } from "../../server/estimators/sites/borrowing/weights.js";
import { normalCdf } from "../../shared/math/distributions.js";
import { mean } from "../../shared/math/scalars.js";
import { seededRandom } from "../../shared/random/seeded.js";
import { quantileSpec } from "../../shared/studies/quantile.js";
import { covers, type Findings, widthOf } from "../../shared/studies/result.js";
import { barsFor } from "./bars.js";
import {
  findingsFrom,
  PAPER_EPSILON,
  paperCovers,
  paperSummary,
  runChains,
  runSearch,
} from "./quantile-integration-model.js";
import type { Figure, Reproduction } from "./reproduction.js";

const DEVICES = { target: 20_000, source: 60_000 };
const SOURCES = 3;
const FEWEST_RUNS = 10;

/** The paper does not say how many chains its table used: 10 is what it uses on real data. */
const TABLE = { runs: 1000, chains: 10, decay: 0.65, tolerance: 0.025 };
/** By the logarithm of the sources' shift, the coverage that Table B.2 prints. */
const TABLE_ROWS: readonly (readonly [logShift: number, coverage: Partial<Record<Weighting, number>>])[] = [
  [-5, { conservative: 0.94, adaptive: 0.969 }],
  [-3.5, { conservative: 0.932 }],
  [-2, { conservative: 0.912, adaptive: 0.882 }],
  [0, { conservative: 0.924 }],
];

const DEFAULT_RUNS = 400;
const SHIFTS = [0, 0.01, 0.03, 0.06, 0.135, 0.3, 1];
/** The shifts at which the interval under a declared bound is measured too, with the bound just met. */
const LARGEST_BOUND = 0.03;

function shareOf<Run>(runs: readonly Run[], holds: (run: Run) => boolean): number {
  return runs.filter(holds).length / runs.length;
}

function* table(seed: number, runs: number): Iterable<Figure> {
  const random = seededRandom(seed);
  const summaryAt = (centre: number, devices: number): Summary => runChains(centre, devices, random, TABLE).summary();
  for (const [logShift, printed] of TABLE_ROWS) {
    const studies = Array.from({ length: runs }, () => [
      summaryAt(0, DEVICES.target),
      ...Array.from({ length: SOURCES }, () => summaryAt(Math.exp(logShift), DEVICES.source)),
    ]);
    for (const [weighting, paper] of Object.entries(printed) as [Weighting, number][]) {
      const reports = DEVICES.target + SOURCES * DEVICES.source;
      const added = 3 * Math.sqrt(paper * (1 - paper)) * Math.max(0, runs ** -0.5 - TABLE.runs ** -0.5);
      yield {
        label: `Table B.2, ${weighting}, shift exp(${logShift}): coverage of the paper's interval`,
        paper,
        measured: shareOf(studies, (sites) => paperCovers(paperSummary(sites, weighting, reports), 0)),
        accepted: [paper - TABLE.tolerance - added, paper + TABLE.tolerance + added],
        remark: "This interval has no guaranteed level, and no study reports it.",
      };
    }
  }
}

function* defaultMethod(seed: number, runs: number): Iterable<Figure> {
  const value = { field: "value", range: [-10, 10] };
  const spec = quantileSpec.parse({ id: "reproduction", kind: "quantile", epsilon: PAPER_EPSILON, tau: 0.5, value });
  for (const [index, shift] of SHIFTS.entries()) {
    const random = seededRandom(seed, 1 + index);
    const shifted = (threshold: number): number => normalCdf(threshold - shift);
    const results = Array.from({ length: runs }, () => {
      const target = runSearch(spec, normalCdf, DEVICES.target, random);
      const sources = Array.from({ length: SOURCES }, () => runSearch(spec, shifted, DEVICES.source, random));
      return findingsFrom(spec, [target, ...sources], { shiftBound: shift });
    });
    const meanOf = (figure: (findings: Findings) => number): number => mean(results.map(figure));
    const coverageOf = (estimate: number): number =>
      shareOf(results, ({ estimates }) => covers(estimates[estimate].interval, 0));
    const ratio =
      meanOf(({ estimates }) => Number(estimates[0].value) ** 2) / meanOf(({ sites }) => Number(sites?.[0].value) ** 2);

    const title = `auto, shift ${shift}`;
    const { share, size } = barsFor(title, runs, DEFAULT_RUNS);
    const shown = (label: string, measured: number): Figure => ({
      label: `${title}: ${label}`,
      paper: null,
      measured,
      accepted: null,
    });
    yield share("coverage", coverageOf(0), 0.92);
    yield shift === 0
      ? size("squared error / the target's own", ratio, 0.75)
      : shown("squared error / the target's own", ratio);
    if (shift > LARGEST_BOUND) continue;
    yield share("coverage under a bound", coverageOf(1), 0.92);
    yield shown(
      "its width / the target's own",
      meanOf(({ estimates }) => widthOf(estimates[1].interval) / widthOf(estimates[0].interval)),
    );
  }
}

export const quantileIntegrationReproduction: Reproduction = {
  name: "quantile-integration",
  source: '"Privacy-Aware Data Integration for Enhanced Quantile Inference under Heterogeneity" (anonymous)',
  *figures(seed, effort): Iterable<Figure> {
    const runsOf = (full: number): number => Math.max(FEWEST_RUNS, Math.round(effort * full));
    yield* table(seed, runsOf(TABLE.runs));
    yield* defaultMethod(seed, runsOf(DEFAULT_RUNS));
  },
};
