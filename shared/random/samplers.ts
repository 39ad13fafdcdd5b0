import type { RandomSource } from "./source.js";

/** A standard normal draw by the polar method. It is plain floating point: not for noise that is sent as it is. */
export function sampleNormal(random: RandomSource): number {
  for (;;) {
    const x = 2 * random.uniform() - 1;
    const y = 2 * random.uniform() - 1;
    const squaredRadius = x * x + y * y;
    if (squaredRadius < 1 && squaredRadius > 0) return x * Math.sqrt((-2 * Math.log(squaredRadius)) / squaredRadius);
  }
}

/** 0 … count − 1 in a uniformly random order. */
export function samplePermutation(count: number, random: RandomSource): Uint32Array {
  const order = new Uint32Array(count);
  for (let index = 0; index < count; index++) {
    const other = random.integerBelow(index + 1);
    order[index] = order[other];
    order[other] = index;
  }
  return order;
}
