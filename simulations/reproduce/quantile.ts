import { sampleNormal } from "../../shared/random/samplers.js";
import { seededRandom } from "../../shared/random/seeded.js";
import { parseStudySpec } from "../../shared/studies/spec.js";
import { numericColumn } from "../../shared/tables/table.js";
import { evaluate } from "../evaluate.js";
import type { EstimateSummary } from "../summary.js";
import { barsFor } from "./bars.js";
import { flightsTable } from "./flights.js";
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

const FLIGHTS: Population = {
  name: "flight delay",
  range: [-120, 1500],
  resolution: 1,
  values: () => numericColumn(flightsTable(), "delay"),
};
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

function* defaultMethod(seed: number, runs: number): Iterable<Figure> {
  for (const concurrency of [10_000, 1]) {
    for (const [index, study] of DEFAULT_CASES.entries()) {
      // With one seed for all, the cases would share their noise, and pass or fail together.
      const measured = measure(study, "auto", concurrency, runs, seed + index);
      const { share, rare, size } = barsFor(titleOf("auto", study, concurrency), runs, DEFAULT_RUNS);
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
    const { share, size } = barsFor(title, runs, DEFAULT_RUNS);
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
