import { describe, expect, onTestFinished, test } from "vitest";
import { connect, connectEdge } from "../../client/index.js";
import { responderFor } from "../../client/responders/registry.js";
import { predictionSets } from "../../client/sets.js";
import { seededRandom } from "../../shared/random/seeded.js";
import { channelOf, coverageQuestion } from "../../shared/studies/conformal.js";
import { parseStudySpec } from "../../shared/studies/spec.js";
import { delaySpec, lyingServer, rawSocket, realServer } from "../support/server.js";
import { wiretap } from "../support/wiretap.js";
import { average, BETTING, CLASSES, deviation, etaSpec, GIVEN, times } from "./support.js";

const ABSOLUTE = { outcome: "y", prediction: "f", range: [0, 100] };
const BETWEEN = { outcome: "y", low: "lo", high: "hi", range: [-100, 100] };

const queryOf = (changes, threshold = 1) => ({ ...coverageQuestion(etaSpec(changes)), threshold });

function reportsOf(query, record, count) {
  const [responder, random, reports] = [responderFor(query), seededRandom(1), []];
  times(count, () => responder.respond(record, random, reports));
  return reports;
}

async function deviceAt(url, options = {}) {
  const device = await connect(url, { budget: { epsilon: 5 }, fields: ["error"], ledger: "memory", ...options });
  onTestFinished(() => device.close());
  return device;
}

describe("a report", () => {
  test.each([
    [GIVEN.score, { error: 1 }, 1, 1],
    [GIVEN.score, { error: 700 }, 600, 0],
    [GIVEN.score, {}, 1e300, 0],
    [GIVEN.score, { error: "soon" }, 1e300, 0],
    [ABSOLUTE, { y: 3, f: 5 }, 2, 1],
    [ABSOLUTE, { y: 3, f: 5 }, 1.9, 0],
    [ABSOLUTE, { y: 3 }, 100, 0],
    [BETWEEN, { y: 4, lo: 1, hi: 6 }, -2, 1],
    [BETWEEN, { y: 4, lo: 1, hi: 6 }, -2.1, 0],
    [BETWEEN, { y: 0, lo: 1, hi: 6 }, 0.9, 0],
    [CLASSES, { pet: "dog", pCat: 0.75, pDog: 0.25, pEel: 0 }, 0.75, 1],
    [CLASSES, { pet: "dog", pCat: 0.75, pDog: 0.25, pEel: 0 }, 0.7, 0],
    [CLASSES, { pet: "yak", pCat: 0.75, pDog: 0.25, pEel: 0 }, 1, 0],
  ])("says whether it was covered: %j %j at %d", (score, record, threshold, bit) => {
    expect(reportsOf(queryOf({ score, epsilon: 30 }, threshold), record, 1)).toEqual([bit]);
  });

  test("is true with probability e^ε/(1 + e^ε) under randomized response", () => {
    expect(average(reportsOf(queryOf(), { error: 0 }, 100_000))).toBeCloseTo(Math.E / (1 + Math.E), 2);
    expect(average(reportsOf(queryOf(), {}, 100_000))).toBeCloseTo(1 / (1 + Math.E), 2);
  });

  test.each([
    [BETTING, 1],
    [{ randomizer: "laplace" }, Math.SQRT2],
  ])("is one whole number, with the noise that is charged for: %j", (changes, noise) => {
    const query = queryOf(changes);
    const channel = channelOf(query);
    expect(responderFor(query).cost.mu ?? responderFor(query).cost.epsilon).toBeCloseTo(1, 5);
    for (const [error, centre] of [
      [0, 0.1],
      [2, -0.9],
    ]) {
      const reports = reportsOf(query, { error }, 50_000);
      expect(reports).toHaveLength(50_000);
      expect(reports.every((value) => Number.isInteger(value) && value >= 0 && value < channel.levels)).toBe(true);
      const gradients = reports.map((value) => channel.decode(value) - 0.9);
      expect(Math.abs(average(gradients) - centre)).toBeLessThan(0.02);
      expect(Math.abs(deviation(gradients) - noise)).toBeLessThan(0.02);
    }
  });

  test.each([
    [{ threshold: null }, "bad-query"],
    [{ randomizer: "none" }, "bad-query"],
    [{ epsilon: 1000 }, "bad-query"],
    [{ score: { ...CLASSES, probabilities: ["error"] } }, "bad-query"],
    [{ score: { outcome: "error", prediction: "salary" } }, "field-not-allowed"],
    [{ randomizer: "gaussian", mu: 0.1 }, "over-budget"],
  ])("is refused for %j", async (changes, reason) => {
    const { url, heard } = await lyingServer(() => ({ queries: [{ ...queryOf(), ...changes }] }));
    const reasons = [];
    const device = await deviceAt(url, { onRefusal: (refusal) => reasons.push(refusal.reason) });
    expect(await device.report("eta", { error: 1 })).toBe("refused");
    expect([reasons, heard.report]).toEqual([[reason], []]);
  });
});

describe("a set", () => {
  const setsAt = (threshold, score = "given") => predictionSets(async () => ({ threshold, score }));

  test("is built around the prediction, and survives JSON when unbounded or empty", async () => {
    const sets = [
      await setsAt(2).interval("eta", 10),
      await setsAt(-1).interval("eta", [4, 10]),
      await setsAt(-4).interval("eta", [4, 10]),
      await setsAt(null).interval("eta", 10),
      await setsAt(0.75).labels("eta", { eel: 0.05, dog: 0.25, cat: 0.7 }),
      await setsAt(0.1).labels("eta", { dog: 0.3, cat: 0.7 }),
      await setsAt(null).labels("eta", { dog: 0, cat: 1 }),
    ];
    expect(JSON.parse(JSON.stringify(sets))).toEqual([
      { low: 8, high: 12, empty: false },
      { low: 5, high: 9, empty: false },
      { low: 7, high: 7, empty: true },
      { low: null, high: null, empty: false },
      ["cat", "dog"],
      [],
      ["cat", "dog"],
    ]);
  });

  test("is refused for a bad prediction, the wrong sort of one, or a bad threshold", async () => {
    await expect(setsAt(1).interval("eta", Number.NaN)).rejects.toThrow("must be a number");
    await expect(setsAt(1).labels("eta", { cat: "high" })).rejects.toThrow("must be numbers");
    await expect(setsAt(1, "classification").interval("eta", 1)).rejects.toThrow('"classification"');
    await expect(setsAt("1").interval("eta", 1)).rejects.toThrow("not a Sotto message");
  });

  test("costs nothing, sends only the study's id, and is asked for once in a while", async () => {
    const server = await realServer([etaSpec(), delaySpec()]);
    const tap = await wiretap(server.port);
    const device = await deviceAt(tap.url);
    for (const prediction of [1234.5678, 8765.4321])
      expect(await device.interval("eta", prediction)).toEqual({ low: null, high: null, empty: false });
    const asked = tap.connections()[0].frames.filter((frame) => frame.includes("eta"));
    expect(asked.map((frame) => frame.subarray(frame.indexOf("threshold")).toString("latin1"))).toEqual([
      expect.stringMatching(/^threshold.{1,3}.study.eta$/s),
    ]);
    expect(await device.spent()).toBe(0);
    await expect(device.interval("delay", 1)).rejects.toThrow('no conformal study "delay"');
    expect(await rawSocket(server.url).emitWithAck("threshold", 7)).toMatchObject({ code: "malformed" });
  });

  test("of labels holds the true one as often as aimed at, after a restart too", async () => {
    const random = seededRandom(1);
    const draw = () => {
      const pCat = random.uniform();
      const [pDog, pEel] = [0.8 * (1 - pCat), 0.2 * (1 - pCat)];
      return { pCat, pDog, pEel, pet: random.bernoulli(pCat) ? "cat" : random.bernoulli(0.8) ? "dog" : "eel" };
    };
    const first = await realServer([etaSpec({ score: CLASSES, epsilon: 4 })]);
    const fields = ["pet", ...CLASSES.probabilities];
    const edge = await connectEdge(first.url, { budget: { epsilon: 4 }, fields, ledger: "memory" });
    await edge.report(
      "eta",
      times(15_000, (index) => ({ device: `d${index}`, record: draw() })),
    );
    await edge.close();
    const before = await first.admin.show("eta");
    await first.stop();

    const second = await realServer([], { dataDir: first.dataDir });
    expect(await second.admin.show("eta")).toMatchObject({ estimates: before.estimates, coverage: before.coverage });
    const device = await deviceAt(second.url);
    const held = [];
    for (const { pet, pCat, pDog, pEel } of times(10_000, draw))
      held.push((await device.labels("eta", { cat: pCat, dog: pDog, eel: pEel })).includes(pet));
    expect(Math.abs(average(held) - 0.9)).toBeLessThan(0.025);
  });
});

test.each([
  [{ score: { field: "error" } }, '"score" must have "field" and "range"'],
  [{ score: { ...ABSOLUTE, prediction: "y" } }, "must not name a field twice"],
  [{ score: { ...CLASSES, probabilities: ["a", "b"] } }, 'one field for each of the "classes"'],
  [{ coverage: 90 }, '"coverage" is 90'],
  [{ epsilon: undefined }, '"epsilon" is missing'],
  [{ randomizer: "laplace", delta: 1e-5 }, "has a pure ε"],
  [{ mu: 1 }, "give only one of the two"],
])("a spec with %j is refused", (changes, message) => {
  expect(() => etaSpec(changes)).toThrow(message);
});

test("a completed spec parses to itself", () => {
  for (const spec of [etaSpec(), etaSpec(BETTING), etaSpec({ delta: 1e-6 })])
    expect(JSON.stringify(parseStudySpec(JSON.parse(JSON.stringify(spec))))).toBe(JSON.stringify(spec));
});
