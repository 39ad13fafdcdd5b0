import { samplePermutation } from "../shared/random/samplers.js";
import type { RandomSource } from "../shared/random/source.js";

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
