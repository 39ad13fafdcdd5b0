import { expect, test } from "vitest";
import { responderFor } from "../../client/responders/registry.js";
import { sum } from "../../shared/math/scalars.js";
import { bestEncoding, DirectRandomizer, UnaryRandomizer } from "../../shared/mechanisms/categories.js";
import { bestLevels, LevelRandomizer } from "../../shared/mechanisms/levels.js";
import { seededRandom } from "../../shared/random/seeded.js";
import { termsOf } from "../../shared/studies/registry.js";

/** Runs `release` down every branch of its draws, and gives each output's exact probability. */
function enumerate(release) {
  const outputs = new Map();
  const paths = [[]];
  for (const path of paths) {
    let probability = 1;
    let depth = 0;
    const choose = (chances) => {
      if (depth === path.length) {
        for (let other = 1; other < chances.length; other++) paths.push([...path, other]);
        path.push(0);
      }
      probability *= chances[path[depth]];
      return path[depth++];
    };
    const output = release({
      bernoulli: (chance) => choose([1 - chance, chance]) === 1,
      integerBelow: (count) => choose(Array(count).fill(1 / count)),
    });
    if (probability > 0) outputs.set(output, (outputs.get(output) ?? 0) + probability);
  }
  return outputs;
}

function largestLogRatio(laws) {
  const ratios = [...laws[0].keys()].map((output) => {
    const chances = laws.map((law) => law.get(output) ?? 0);
    return Math.log(Math.max(...chances) / Math.min(...chances));
  });
  return Math.max(...ratios);
}

function expectCost(laws, { epsilon }, asked) {
  expect(largestLogRatio(laws)).toBeLessThanOrEqual(epsilon);
  expect(largestLogRatio(laws)).toBeCloseTo(asked, 6);
  expect(epsilon).toBeLessThanOrEqual(asked);
}

const firstOf = (responder, record) => (random) => {
  const report = [];
  responder.respond(record, random, report);
  return report[0];
};

test.each([0.001, 1, 4, 30])("direct encoding at ε = %d costs that and has no bias, for any record", (epsilon) => {
  const query = { type: "category", epsilon, encoding: "direct", value: { field: "x", categories: ["a", "b", "c"] } };
  const responder = responderFor(query);
  const laws = ["a", "b", "c", "unknown", undefined, {}].map((x) => enumerate(firstOf(responder, { x })));
  expectCost(laws, responder.cost, epsilon);
  expect(termsOf(query)).toEqual({ cost: responder.cost, width: 1, levels: 4 });
  const { falseRate, signal } = new DirectRandomizer(epsilon, 4);
  laws.forEach((law, record) => {
    for (const [bucket, chance] of law)
      expect((chance - falseRate) / signal).toBeCloseTo(Number(bucket === Math.min(record, 3)), 9);
  });
});

test.each([0.001, 1, 2, 8])("a mean's report at ε = %d costs that and has no bias, for any record", (epsilon) => {
  const levels = bestLevels(epsilon);
  const responder = responderFor({
    type: "mean",
    epsilon,
    levels,
    fillHigh: 0.25,
    value: { field: "x", range: [10, 20] },
  });
  const cases = [
    [10, 0],
    [13.7, 0.37],
    [20, 1],
    [-Infinity, 0],
    [1e300, 1],
    [undefined, 0.25],
    ["text", 0.25],
  ];
  const laws = cases.map(([x]) => enumerate(firstOf(responder, { x })));
  expectCost(laws, responder.cost, epsilon);
  const randomizer = new LevelRandomizer(epsilon, levels);
  const moment = (law, power) =>
    sum([...law].map(([report, chance]) => chance * ((report >> 1) / (levels - 1)) ** power));
  laws.forEach((law, index) => {
    expect((moment(law, 1) - randomizer.offset) / randomizer.signal).toBeCloseTo(cases[index][1], 9);
    expect(sum([...law].map(([report, chance]) => chance * (report & 1)))).toBeCloseTo(0.25, 12);
  });
  expect(moment(laws[1], 2) - moment(laws[1], 1) ** 2).toBeCloseTo(randomizer.varianceAt(0.37), 12);
});

test.each([0.001, 1, 6])("unary encoding at ε = %d costs that and has no bias", (epsilon) => {
  const randomizer = new UnaryRandomizer(epsilon, 2);
  // Bucket 1's bit is settled by the first word in which its lane is set: the n-th, with a chance of 2⁻ⁿ.
  const bitWhenSettledAt = (bucket, settling, coin) => {
    const report = [];
    const words = [...Array(settling).fill(0), 0b11];
    randomizer.release(bucket, { word: () => words.shift() ?? coin }, report);
    return report[0] >> 1;
  };
  const falseRate = sum(
    Array.from({ length: 50 }, (_, settling) => bitWhenSettledAt(0, settling, 0) / 2 ** (settling + 1)),
  );
  const trueRate = (bitWhenSettledAt(1, 0, 0) + bitWhenSettledAt(1, 0, 0b11)) / 2;
  expect(falseRate).toBeCloseTo(randomizer.falseRate, 14);
  expect(trueRate).toBeCloseTo(randomizer.falseRate + randomizer.signal, 14);
  const logRatio = Math.log(((trueRate / falseRate) * (1 - falseRate)) / (1 - trueRate));
  expect(logRatio).toBeCloseTo(randomizer.cost.epsilon, 10);
  expect(randomizer.cost.epsilon).toBeLessThanOrEqual(epsilon);
});

test("unary bits are independent, and each lands in its own bucket across words", () => {
  const [buckets, own, draws] = [65, 31, 40_000];
  const randomizer = new UnaryRandomizer(1, buckets);
  const random = seededRandom(1);
  const reports = [];
  for (let draw = 0; draw < draws; draw++) randomizer.release(own, random, reports);
  const counts = Array(buckets).fill(0);
  randomizer.count(reports, counts);
  counts.forEach((count, bucket) => {
    expect(Math.abs(count / draws - (bucket === own ? 0.5 : randomizer.falseRate))).toBeLessThan(0.01);
  });
  const both = reports.filter((word, index) => index % 3 === 0 && (word & 0b11) === 0b11).length;
  expect(Math.abs(both / draws - randomizer.falseRate ** 2)).toBeLessThan(0.005);

  // Bits past the last bucket, which no device sets, count for nothing.
  const stray = Array(buckets).fill(0);
  randomizer.count([0, 0, randomizer.levels - 1], stray);
  expect([stray.length, sum(stray)]).toEqual([buckets, 5]);
});

test("the channel follows ε and the number of buckets", () => {
  expect([bestEncoding(1, 4), bestEncoding(1, 30), bestEncoding(4, 30)]).toEqual(["direct", "unary", "direct"]);
  expect([1, 2, 4].map(bestLevels)).toEqual([2, 3, 5]);
});

test("a device refuses a query that it cannot price", () => {
  const mean = { type: "mean", epsilon: 1, levels: 2, fillHigh: 0.5, value: { field: "x", range: [0, 1] } };
  const category = { type: "category", epsilon: 1, encoding: "direct", value: { field: "x", categories: ["a"] } };
  for (const [query, key] of [
    [{ ...mean, levels: 1 }, "levels"],
    [{ ...mean, fillHigh: 2 }, "fillHigh"],
    [{ ...category, encoding: "plain" }, "encoding"],
    [{ ...category, value: { field: "x", categories: [] } }, "categories"],
    [{ ...category, value: { field: "x", categories: Array(1001).fill("a") } }, "categories"],
  ])
    expect(() => responderFor(query)).toThrow(`"${key}"`);
});
