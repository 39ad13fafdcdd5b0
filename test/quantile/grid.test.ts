import { pack, unpack } from "msgpackr";
import { describe, expect, it } from "vitest";
import { responderFor } from "../../client/responders/registry.js";
import { GridFinder } from "../../server/estimators/quantile/grid-finder.js";
import { mean } from "../../shared/math/scalars.js";
import { seededRandom } from "../../shared/random/seeded.js";
import { termsOf } from "../../shared/studies/registry.js";
import { latencies } from "../support/populations.js";
import { trials } from "./trials.js";

const latency = latencies();
const value = { field: "x", range: [0, 60_000] };
const onGrid = (step) => latency.map((x) => step * Math.round(x / step));

/** Asks real responders until the finder has no more to ask of a study of 100,000 devices. */
function find(column, snapshot = undefined, field = value) {
  const random = seededRandom(11);
  let finder = new GridFinder(1, field, snapshot);
  let asked = 0;
  for (let round = finder.plan(100_000); round; round = finder.plan(100_000)) {
    for (const query of round.queries) {
      const responder = responderFor(query);
      const bits = [];
      while (bits.length < round.answers / round.queries.length) {
        responder.respond({ x: column[random.integerBelow(column.length)] }, random, bits);
      }
      finder.add(query, bits.length, bits.filter(Boolean).length);
    }
    asked += round.answers;
    finder = new GridFinder(1, field, unpack(pack(finder.snapshot())));
  }
  return { finder, step: finder.step, asked };
}

describe("the question about multiples", () => {
  const query = { type: "multiple", epsilon: 1, value, steps: [7, 0.3], neutral: 0.75 };

  it.each([
    [21, 1],
    [0.1 + 0.2, 1],
    [Math.fround(0.9), 1],
    [22, 0],
    [0.001, 0],
    [0, 0.75],
    [70_000, 0.75],
    [null, 0.75],
  ])("is answered for %s at the odds of its ε", (x, truth) => {
    const [responder, random, bits] = [responderFor(query), seededRandom(2), []];
    while (bits.length < 20_000) responder.respond({ x }, random, bits);
    expect(Math.abs(mean(bits) - (1 + truth * (Math.E - 1)) / (1 + Math.E))).toBeLessThan(0.012);
    expect(responder.cost).toEqual(termsOf(query).cost);
  });

  it.each([[[]], [[0]], [[-1]], [["7"]], [7], [Array(257).fill(1)]])("is refused with bad steps (%#)", (steps) => {
    expect(() => responderFor({ ...query, steps })).toThrow('invalid "steps"');
  });
});

describe("the search for a grid", () => {
  it.each([1, 7, 33, 60, 100, 0.25, 16.67, 1000 / 60, 1 / 3, 1 / 1024])("finds a step of %s", (step) => {
    const found = find(onGrid(step));
    expect(found.step / step).toBeCloseTo(1, 12);
    expect(found.asked).toBeLessThan(4500);
  });

  it("dismisses continuous values with few devices, and asks none where a resolution is declared", () => {
    expect(find(latency)).toMatchObject({ step: undefined, asked: expect.toSatisfy((asked) => asked < 200) });
    expect(find(onGrid(7), undefined, { ...value, resolution: 7 })).toMatchObject({ step: undefined, asked: 0 });
  });

  it.each([0, Number.NaN, 1e9])("takes no grid from values that are mostly %s", (common) => {
    expect(find(latency.map((x, row) => (row % 5 === 0 ? x : common))).step).toBeUndefined();
  });

  it("hands its step to the next window, which checks it again", () => {
    const first = find(onGrid(33));
    const start = first.finder.successor();
    expect(new GridFinder(1, value, start).step).toBe(33);
    expect(find(onGrid(33), start).asked).toBeLessThan(first.asked);
    expect([33, 66, 7].map((step) => find(onGrid(step), start).step)).toEqual([33, 66, 7]);
    expect(find(latency, start).step).toBeUndefined();
  });
});

describe("values on an undeclared grid", () => {
  it.each([
    [7, 0.5],
    [33, 0.75],
    [60, 0.9],
  ])("of step %s are covered at τ = %s, and the warning names the step", (step, tau) => {
    const outcome = trials(onGrid(step), { tau, range: value.range }, { runs: 30, devices: 100_000 });
    expect(outcome.coverage).toBeGreaterThanOrEqual(0.92);
    expect(outcome.liveMisses).toBeLessThanOrEqual(0.07);
    expect(outcome.widthOverFloor).toBeLessThan(1);
    expect(outcome.share(({ warnings }) => warnings[0]?.message.includes(`multiples of ${step}:`))).toBeGreaterThan(
      0.85,
    );
  });

  it("are not assumed where one common value passes for a grid", () => {
    const column = latency.map((x, row) => (row % 8 === 0 ? x : 100));
    const outcome = trials(column, { tau: 0.95, range: value.range }, { runs: 10, devices: 60_000 });
    expect([outcome.coverage, outcome.liveMisses]).toEqual([1, 0]);
  });
});
