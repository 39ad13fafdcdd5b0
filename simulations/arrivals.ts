import { samplePermutation } from "../shared/random/samplers.js";
import type { RandomSource } from "../shared/random/source.js";
import type { DeviceRecord } from "../shared/studies/kind.js";
import { recordAt, type Table } from "../shared/tables/table.js";

export type ArrivalOrder = "shuffled" | "file";

/**
 * Gives the row of each device in turn. Without `devices` every row arrives once; with it, that many are drawn with
 * replacement, so that the table is the population.
 */
export function arrivals(
  rowCount: number,
  devices: number | undefined,
  order: ArrivalOrder,
  random: RandomSource,
): () => number {
  let arrived = 0;
  if (devices === undefined) {
    const rows = order === "file" ? undefined : samplePermutation(rowCount, random);
    return () => (rows ? rows[arrived++] : arrived++);
  }
  if (order === "shuffled") return () => random.integerBelow(rowCount);

  // Sorted draws, one at a time: the least of k uniforms leaves a share U^(1/k) of the table ahead.
  let ahead = 1;
  return () => {
    ahead *= random.uniform() ** (1 / (devices - arrived++));
    return Math.min(rowCount - 1, Math.floor((1 - ahead) * rowCount));
  };
}

const BLOCK_SIZE = 256;

/**
 * The records of `devices` arrivals in turn, each valid only until the next is taken. Fetching rows a block at a time
 * into reused records lets cache misses overlap; one by one they take most of a run's time.
 */
export function borrowedRecords(table: Table, devices: number, nextRow: () => number): () => DeviceRecord {
  const records = Array.from({ length: BLOCK_SIZE }, () => recordAt(table, 0) as Record<string, unknown>);
  const rows = new Uint32Array(BLOCK_SIZE);
  const numbers = new Float64Array(BLOCK_SIZE);
  let taken = 0;

  const fetchBlock = (count: number): void => {
    for (let index = 0; index < count; index++) rows[index] = nextRow();
    for (const [field, column] of table.columns) {
      if (column instanceof Float64Array) {
        for (let index = 0; index < count; index++) numbers[index] = column[rows[index]];
        for (let index = 0; index < count; index++) records[index][field] = numbers[index];
      } else for (let index = 0; index < count; index++) records[index][field] = column[rows[index]];
    }
  };
  return () => {
    if (taken % BLOCK_SIZE === 0) fetchBlock(Math.min(BLOCK_SIZE, devices - taken));
    return records[taken++ % BLOCK_SIZE];
  };
}
