import { LocalSgd } from "../../server/estimators/sites/pooled/local-sgd.js";
import type { Schedule } from "../../server/estimators/sites/pooled/schedule.js";
import { normalCdf, normalQuantile } from "../../shared/math/distributions.js";
import { bisect, mean } from "../../shared/math/scalars.js";
import { BitRandomizer } from "../../shared/mechanisms/randomized-response.js";
import { sampleNormal } from "../../shared/random/samplers.js";
import { seededRandom } from "../../shared/random/seeded.js";
import type { RandomSource } from "../../shared/random/source.js";
import { parseStudySpec } from "../../shared/studies/spec.js";
import { evaluate } from "../evaluate.js";
import { barsFor } from "./bars.js";
import type { Figure, Reproduction } from "./reproduction.js";

const SITES = 10;
const ROUNDS = 10_000;
const LEVEL = 0.95;
const FEWEST_RUNS = 4;

function evenly(from: number, to: number): number[] {
  return Array.from({ length: SITES }, (_, site) => from + ((to - from) * site) / (SITES - 1));
}

/** Equally weighted sites N(mean, 1), each of which answers truthfully with the probability in `signals`. */
export interface Setting {
  readonly means: readonly number[];
  readonly signals: readonly number[];
  readonly tau: number;
  readonly schedule: Schedule;
}

export const ALIKE: Setting = { means: evenly(0, 0), signals: evenly(0.25, 0.25), tau: 0.5, schedule: "C1" };
export const UNLIKE: Setting = { means: evenly(-1.5, 1.5), signals: evenly(0.9, 0.9), tau: 0.8, schedule: "log" };

/** One run in which every site takes exactly its local steps, as in the paper. */
export function runInLockstep({ means, signals, tau, schedule }: Setting, random: RandomSource): LocalSgd {
  const parties = signals.map((signal) => ({ weight: 1 / SITES, channel: new BitRandomizer(2 * Math.atanh(signal)) }));
  const recursion = new LocalSgd({ tau, schedule, horizon: ROUNDS, start: sampleNormal(random), bounds: [-10, 10] });
  while (recursion.average.rounds < ROUNDS) {
    const { localSteps } = recursion;
    for (let site = 0; site < SITES; site++) {
      for (let step = 0; step < localSteps; step++) {
        const truth = means[site] + sampleNormal(random) <= recursion.thresholdOf(site, parties);
        recursion.add(site, parties[site].channel.release(truth, random), parties);
      }
    }
  }
  return recursion;
}

function measure(
  setting: Setting,
  runs: number,
  seed: number,
): Record<"coverage" | "error" | "length" | "bias", number> {
  const truth = bisect((point) => mean(setting.means.map((own) => normalCdf(point - own))) - setting.tau, -10, 10);
  const outcomes = Array.from({ length: runs }, (_, run) => {
    const { average } = runInLockstep(setting, seededRandom(seed, run));
    return { error: average.mean - truth, halfWidth: average.halfWidth(LEVEL) };
  });
  return {
    coverage: mean(outcomes.map(({ error, halfWidth }) => Number(Math.abs(error) <= halfWidth))),
    error: mean(outcomes.map(({ error }) => Math.abs(error))),
    length: 2 * mean(outcomes.map(({ halfWidth }) => halfWidth)),
    bias: mean(outcomes.map(({ error }) => error)),
  };
}

/** Three Monte Carlo standard errors, less those that the bounds already allow for at the full number of runs. */
function slackOf(runs: number, fullRuns: number): number {
  return 3 * Math.max(0, runs ** -0.5 - fullRuns ** -0.5);
}

const TABLE_2 = [
  { title: "C1, r = 0.25", setting: ALIKE, paper: { coverage: 0.949, error: 0.0133, length: 0.0879 } },
  {
    title: "C1, r from 0.25 to 0.9",
    setting: { ...ALIKE, signals: evenly(0.25, 0.9) },
    paper: { coverage: 0.963, error: 0.0071, length: 0.0457 },
  },
];
const FULL_RUNS = { alike: 1000, unlike: 150, byDefault: 200 };

function* alikeSites(seed: number, runs: number): Iterable<Figure> {
  const slack = slackOf(runs, FULL_RUNS.alike);
  for (const [index, { title, setting, paper }] of TABLE_2.entries()) {
    const measured = measure(setting, runs, seed + index);
    const figure = (label: string, key: keyof typeof paper, reach: number): Figure => ({
      label: `${title}: ${label}`,
      paper: paper[key],
      measured: measured[key],
      accepted: [paper[key] - reach, paper[key] + reach],
    });
    yield figure("coverage", "coverage", 0.02 + 0.3 * slack);
    yield figure("mean absolute error", "error", paper.error * (0.1 + 0.8 * slack));
    yield figure("length", "length", paper.length * (0.1 + 0.5 * slack));
  }
}

function* unlikeSites(seed: number, runs: number): Iterable<Figure> {
  const slack = slackOf(runs, FULL_RUNS.unlike);
  const { coverage, error, bias } = measure(UNLIKE, runs, seed);
  const title = "log, unlike sites, τ = 0.8, r = 0.9";
  const remark = "Local steps bias the estimate. The paper does not give its sites' means; these are even over ±1.5.";
  yield { label: `${title}: coverage`, paper: 0.645, measured: coverage, accepted: [0, 0.8 + slack / 2], remark };
  yield { label: `${title}: mean absolute error`, paper: 0.0095, measured: error, accepted: null };
  const reach = 0.0015 + 0.002 * slack;
  yield { label: `${title}: bias`, paper: null, measured: bias, accepted: [-0.009 - reach, -0.009 + reach] };
}

interface Case {
  readonly title: string;
  readonly sizes?: readonly number[];
  readonly sites?: object;
  readonly epsilon?: number;
  /** The values are centre + scale × those of the other cases. */
  readonly units?: { readonly centre: number; readonly scale: number; readonly range: readonly [number, number] };
}

const NAMES = UNLIKE.means.map((_, site) => `site-${site}`);
const UNEQUAL = NAMES.map((_, site) => Math.round(40_000 * 0.6 ** site));
const weights = Object.fromEntries(NAMES.map((name) => [name, 1]));
const epsilons = Object.fromEntries(evenly(0.5, 3).map((epsilon, site) => [NAMES[site], epsilon]));
const CASES: readonly Case[] = [
  { title: "equal sites" },
  { title: "ε from 0.5 to 3", epsilon: 3, sites: { epsilons } },
  { title: "sizes 100 to 1, by share", sizes: UNEQUAL },
  { title: "sizes 100 to 1, equal weights", sizes: UNEQUAL, sites: { weights } },
  { title: "raw units", units: { centre: 52_000, scale: 9000, range: [0, 1e6] } },
];

function* defaultMethod(seed: number, runs: number): Iterable<Figure> {
  for (const [index, { title, sizes, sites, epsilon = 1, units }] of CASES.entries()) {
    const { centre, scale, range } = units ?? { centre: 0, scale: 1, range: [-10, 10] };
    const rows = UNLIKE.means.flatMap((own, site) => {
      const length = sizes?.[site] ?? 10_000;
      return Array.from({ length }, (_, row) => ({ site, value: own + normalQuantile((row + 0.5) / length) }));
    });
    const columns = new Map<string, Float64Array | string[]>([
      ["value", Float64Array.from(rows, ({ value }) => centre + scale * value)],
      ["site", rows.map(({ site }) => NAMES[site])],
    ]);
    const study = { id: "reproduction", kind: "quantile", epsilon, tau: UNLIKE.tau, value: { field: "value", range } };
    const spec = parseStudySpec({ ...study, sites: { field: "site", ...sites } });
    const options = { devices: 100_000, runs, concurrency: 1000, seed: seed + index };
    const { p80 } = evaluate(spec, { rowCount: rows.length, columns }, options).summary.estimates;
    const { share, size } = barsFor(`default, ${title}`, runs, FULL_RUNS.byDefault);
    yield share("coverage", p80.coverage, 0.92);
    yield size("RMSE, in a site's standard deviations", p80.rmse / scale, sizes && sites ? 0.1 : 0.025);
  }
}

export const federatedQuantileReproduction: Reproduction = {
  name: "federated-quantile",
  source: '"Federated Learning of Quantile Inference under Local Differential Privacy" (Cai, Hu and Wu)',
  *figures(seed, effort): Iterable<Figure> {
    const runsOf = (full: number): number => Math.max(FEWEST_RUNS, Math.round(effort * full));
    yield* alikeSites(seed, runsOf(FULL_RUNS.alike));
    yield* unlikeSites(seed, runsOf(FULL_RUNS.unlike));
    yield* defaultMethod(seed, runsOf(FULL_RUNS.byDefault));
  },
};
