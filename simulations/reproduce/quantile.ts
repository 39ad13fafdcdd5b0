import { readFileSync } from "node:fs";
import { gunzipSync } from "node:zlib";
import { sampleNormal } from "../../shared/random/samplers.js";
import { seededRandom } from "../../shared/random/seeded.js";
import { parseStudySpec } from "../../shared/studies/spec.js";
import { evaluate } from "../evaluate.js";
import type { EstimateSummary } from "../summary.js";
import type { Figure, Reproduction } from "./reproduction.js";

interface Population {
  readonly name: string;
  readonly range: readonly [number, number];
  readonly resolution?: number;
  values(): Float64Array;
}

interface Case {
  readonly population: Population;
  readonly tau: number;
  readonly epsilon: number;
  readonly devices: number;
}

function fromNormal(transform: (normal: number) => number): () => Float64Array {
  return () => {
    const random = seededRandom(1);
    return Float64Array.from({ length: 100_000 }, () => transform(sampleNormal(random)));
  };
}

function flightDelays(): Float64Array {
  const file = readFileSync(new URL("../../../examples/flights.csv.gz", import.meta.url));
  const rows = gunzipSync(file).toString().trim().split("\n").slice(1);
  return Float64Array.from(rows, (row) => Number.parseFloat(row));
}

const FLIGHTS: Population = { name: "flight delay", range: [-120, 1500], resolution: 1, values: flightDelays };
const LATENCY: Population = { name: "latency", range: [0, 60_000], values: fromNormal((z) => Math.exp(5.3 + 0.8 * z)) };
const INCOME: Population = { name: "income", range: [0, 1e7], values: fromNormal((z) => Math.exp(10.8 + 0.9 * z)) };
const NORMAL: Population = { name: "N(0, 1)", range: [-10, 10], values: fromNormal((z) => z) };

const P90 = { tau: 0.9, epsilon: 1, devices: 100_000 };
const DEFAULT_CASES: readonly Case[] = [
  { ...P90, population: FLIGHTS },
  { ...P90, population: FLIGHTS, tau: 0.5 },
  { ...P90, population: LATENCY },
  { ...P90, population: INCOME, tau: 0.25, epsilon: 2 },
  { population: LATENCY, tau: 0.99, epsilon: 2, devices: 1_000_000 },
];
const DEFAULT_RUNS = 200;
const RECURSION_RUNS = 50;
const FEWEST_RUNS = 4;
/** In Monte Carlo standard errors. */
const ALLOWANCE = 3;
const FALSE_FAILURES = 0.001;

interface Measurement extends EstimateSummary {
  readonly settled: number;
}

function measure(
  { population, tau, epsilon, devices }: Case,
  method: string,
  concurrency: number,
  runs: number,
  seed: number,
): Measurement {
  const { range, resolution } = population;
  const value = { field: "value", range, resolution };
  const spec = parseStudySpec({ id: "reproduction", kind: "quantile", epsilon, tau, value, method });
  const column = population.values();
  const table = { rowCount: column.length, columns: new Map([["value", column]]) };
  const { summary } = evaluate(spec, table, { devices, runs, concurrency, seed });
  return { ...Object.values(summary.estimates)[0], settled: summary.settled };
}

function titleOf(method: string, { population, tau, epsilon }: Case, concurrency: number): string {
  return `${method}, ${population.name}, τ = ${tau}, ε = ${epsilon}, ${concurrency.toLocaleString("en-US")} at once`;
}

/** The share of runs that events of this rate exceed only with a chance of `FALSE_FAILURES`. */
function unluckyShare(rate: number, runs: number): number {
  let events = 0;
  let chance = (1 - rate) ** runs;
  for (let beyond = 1 - chance; beyond > FALSE_FAILURES && events < runs; beyond -= chance) {
    chance *= ((runs - events) * rate) / ((events + 1) * (1 - rate));
    events++;
  }
  return events / runs;
}

/** The bars are set for `DEFAULT_RUNS`. With fewer runs they give way by the added Monte Carlo error. */
function barsFor(
  title: string,
  runs: number,
): Record<"share" | "rare" | "size", (label: string, measured: number, bar: number) => Figure> {
  const slack = ALLOWANCE * Math.max(0, runs ** -0.5 - DEFAULT_RUNS ** -0.5);
  const shareSlack = (rate: number): number => Math.max(0, unluckyShare(rate, runs) - unluckyShare(rate, DEFAULT_RUNS));
  const figure = (label: string, measured: number, low: number, high: number): Figure => ({
    label: `${title}: ${label}`,
    paper: null,
    measured,
    accepted: [low, high],
  });
  return {
    share: (label, measured, bar) => figure(label, measured, bar - shareSlack(1 - bar), Infinity),
    rare: (label, measured, bar) => figure(label, measured, -Infinity, bar + shareSlack(bar)),
    size: (label, measured, bar) => figure(label, measured, -Infinity, bar * (1 + slack / Math.SQRT2)),
  };
}

function* defaultMethod(seed: number, runs: number): Iterable<Figure> {
  for (const concurrency of [10_000, 1]) {
    for (const [index, study] of DEFAULT_CASES.entries()) {
      // With one seed for all, the cases would share their noise, and pass or fail together.
      const measured = measure(study, "auto", concurrency, runs, seed + index);
      const { share, rare, size } = barsFor(titleOf("auto", study, concurrency), runs);
      yield share("coverage", measured.coverage, 0.92);
      yield share("settled", measured.settled, 0.95);
      yield size("rank error / floor", measured.rankErrorOverFloor, 1.3);
      yield size("width / floor", measured.widthOverFloor, 1.4);
      yield rare("live ever misses", measured.liveMissRate, 0.07);
      yield size("live / interval", measured.medianLiveWidth / measured.medianWidth, 2.5);
    }
  }
}

/** As published, the recursion fails with many devices in flight, and off a scale of 1. Here it must not mislead. */
function* recursion(seed: number, runs: number): Iterable<Figure> {
  const settings = [
    [NORMAL, 1],
    [NORMAL, 1000],
    [NORMAL, 10_000],
    [LATENCY, 1000],
    [FLIGHTS, 1000],
  ] as const;
  for (const [population, concurrency] of settings) {
    const study = { ...P90, population };
    const measured = measure(study, "sgd", concurrency, runs, seed);
    const title = titleOf("sgd", study, concurrency);
    const { share, size } = barsFor(title, runs);
    yield share("covers, or withholds its interval", measured.coverage, 0.92);
    yield { label: `${title}: settled`, paper: null, measured: measured.settled, accepted: null };
    if (population === NORMAL) yield size("RMSE", measured.rmse, 0.022);
  }
}

export const quantileReproduction: Reproduction = {
  name: "quantile",
  source: "Sotto's own figures for the default method and the published recursion",
  *figures(seed, effort): Iterable<Figure> {
    const runsOf = (full: number): number => Math.max(FEWEST_RUNS, Math.round(effort * full));
    yield* defaultMethod(seed, runsOf(DEFAULT_RUNS));
    yield* recursion(seed, runsOf(RECURSION_RUNS));
  },
};
