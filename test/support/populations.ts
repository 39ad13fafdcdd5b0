import { readFileSync } from "node:fs";
import { sampleNormal } from "../../shared/random/samplers.js";
import { seededRandom } from "../../shared/random/seeded.js";
import type { RandomSource } from "../../shared/random/source.js";
import type { Table } from "../../shared/tables/table.js";

const ROWS = 100_000;

export function population(draw: (random: RandomSource) => number, seed = 1): Float64Array {
  const random = seededRandom(seed);
  return Float64Array.from({ length: ROWS }, () => draw(random));
}

export function tableOf(field: string, column: Float64Array): Table {
  return { rowCount: column.length, columns: new Map([[field, column]]) };
}

export const standardNormal = () => population(sampleNormal);
/** In milliseconds; p90 is about 559. */
export const latencies = () => population((random) => Math.exp(5.3 + 0.8 * sampleNormal(random)));
export const incomes = () => population((random) => Math.exp(10.8 + 0.9 * sampleNormal(random)));
export const twoModes = () => population((random) => (random.bernoulli(0.5) ? 100 : 0) + 5 * sampleNormal(random));
export const mostlyZeros = () =>
  population((random) => (random.bernoulli(0.8) ? 0 : -50 * Math.log(1 - random.uniform())));

/** Whole minutes, in the file's order, which is by time of day. */
export function flightDelays(): Float64Array {
  const file = new URL("../../node_modules/vega-datasets/data/flights-200k.json", import.meta.url);
  const flights: { delay: number }[] = JSON.parse(readFileSync(file, "utf8"));
  return Float64Array.from(flights, ({ delay }) => delay);
}
