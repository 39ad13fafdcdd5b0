import { RandomSource } from "./source.js";

/** Spreads every input bit over the whole word (the finalizer of MurmurHash3). */
export function mixBits(input: number): number {
  let bits = Math.imul(input ^ (input >>> 16), 0x85ebca6b);
  bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
  return (bits ^ (bits >>> 16)) >>> 0;
}

/**
 * A repeatable source, which gives no privacy: for simulations and public choices only. Each `stream` of one seed is
 * a sequence of its own. The generator is xoshiro128** ("Scrambled Linear Pseudorandom Number Generators", Blackman
 * and Vigna).
 */
export function seededRandom(seed: number, stream: number = 0): RandomSource {
  const state = Int32Array.from([1, 2, 3, 4], (lane) => {
    const fromSeed = mixBits(mixBits(seed + Math.imul(lane, 0x9e3779b9)) + Math.floor(seed / 2 ** 32));
    return mixBits(fromSeed + mixBits(stream + lane));
  });
  return new RandomSource((words) => {
    let [a, b, c, d] = state;
    for (let index = 0; index < words.length; index++) {
      const scrambled = Math.imul(b, 5);
      words[index] = Math.imul((scrambled << 7) | (scrambled >>> 25), 9);
      const shifted = b << 9;
      c ^= a;
      d ^= b;
      b ^= c;
      a ^= d;
      c ^= shifted;
      d = (d << 11) | (d >>> 21);
    }
    state.set([a, b, c, d]);
  });
}
