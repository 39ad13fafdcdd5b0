import { expect, it } from "vitest";
import { responderFor } from "../../client/responders/registry.js";
import { channelChoice, quantileRegressionChannel } from "../../server/estimators/quantile-regression/channel.js";
import { CqxRandomizer } from "../../shared/mechanisms/cqx.js";
import { cqxCovariance } from "../../shared/mechanisms/cqx-variance.js";
import { LaplaceGradientRandomizer, sampleDiscreteLaplace } from "../../shared/mechanisms/laplace-gradient.js";
import { seededRandom } from "../../shared/random/seeded.js";
import { termsOf } from "../../shared/studies/registry.js";
import { parseStudySpec } from "../../shared/studies/spec.js";
import { modelSpec } from "../../simulations/reproduce/quantile-regression-model.js";

/** The exact law of what `draw` returns, from walking every outcome of every coin that it tosses. */
function lawOf(draw) {
  const law = new Map();
  const pending = [[]];
  while (pending.length > 0) {
    const script = pending.pop();
    let [place, chance] = [0, 1];
    const choose = (chances) => {
      if (place === script.length) {
        for (let other = 1; other < chances.length; other++) pending.push([...script, other]);
        script.push(0);
      }
      chance *= chances[script[place]];
      return script[place++];
    };
    const outcome = draw({
      bernoulli: (probability) => choose([1 - probability, probability]) === 1,
      integerBelow: (count) => choose(Array(count).fill(1 / count)),
    });
    law.set(outcome, (law.get(outcome) ?? 0) + chance);
  }
  return law;
}

function studyOf(changes) {
  const spec = parseStudySpec({
    id: "q",
    kind: "quantile-regression",
    epsilon: 1.5,
    tau: 0.75,
    value: { field: "y", range: [-10, 10] },
    covariates: [
      { field: "size", range: [0, 10] },
      { field: "plan", categories: ["free", "pro"] },
    ],
    ...changes,
  });
  const channel = quantileRegressionChannel(spec, spec.sign ? [0.5, 0] : undefined);
  const query = channel.queryAt([1, 2, 0.5]);
  const responder = responderFor(query);
  const answer = (record, random) => {
    const report = [];
    responder.respond(record, random, report);
    return report;
  };
  const decode = (report) => {
    const gradient = new Float64Array(3).fill(Number.NaN);
    channel.decode([0, ...report], 1, gradient);
    return [...gradient];
  };
  const lawFor = (record) => lawOf((random) => answer(record, random)[0]);
  const meanOf = (law) =>
    [0, 1, 2].map((index) => [...law].reduce((sum, [report, chance]) => sum + chance * decode([report])[index], 0));
  return { channel, query, responder, answer, decode, lawFor, meanOf };
}

const ZERO = [0, 0, 0];
const CASES = [
  [{ y: -3, size: 6.5, plan: "pro" }, [0.25, 0.075, 0.25]],
  [{ y: 9, size: 1, plan: "free" }, [-0.75, 0.6, 0.75]],
  [{ y: 1e9, size: 1e9, plan: "pro" }, [-0.75, -0.75, -0.75]],
  [{ y: 9, size: -1, plan: "free" }, [-0.75, 0.75, 0.75]],
  [{ y: -1.5, size: 0, plan: "free" }, [0.25, -0.25, -0.25]],
  [{ size: 1, plan: "pro" }, ZERO],
  [{ y: 1, size: "large", plan: "pro" }, ZERO],
  [{ y: 1, size: 1, plan: "gold" }, ZERO],
  [{}, ZERO],
];
const SHAPES = [2, 3, 4].flatMap((q) => [1, 2, 3].map((s) => ({ q, s })));

it.each(SHAPES)("CQ_X($q, $s) reaches its cost and no more, and decodes to the gradient", (channel) => {
  const { query, responder, lawFor, meanOf } = studyOf({ channel });
  const laws = CASES.map(([record]) => lawFor(record));
  const { levels, width, cost } = termsOf(query);
  const reports = Array.from({ length: levels }, (_, report) => report);
  laws.forEach((law, index) => {
    expect([...law.keys()].sort((a, b) => a - b)).toEqual(reports);
    for (const [at, own] of meanOf(law).entries()) expect(own).toBeCloseTo(CASES[index][1][at], 12);
  });
  const logRatios = reports.map((report) => {
    const chances = laws.map((law) => law.get(report));
    return Math.log(Math.max(...chances) / Math.min(...chances));
  });
  expect([width, cost]).toEqual([1, responder.cost]);
  expect(Math.max(...logRatios)).toBeLessThanOrEqual(cost.epsilon);
  expect(Math.max(...logRatios)).toBeCloseTo(1.5, 7);
});

it("puts signs in the gradient but not in the fit", () => {
  const { lawFor, meanOf } = studyOf({ channel: { q: 2, s: 2 }, sign: true });
  // The fit is 2.1 here. With the sign in it, it would be −0.5.
  const mean = meanOf(lawFor({ y: 2, size: 6.5, plan: "pro" }));
  for (const [at, own] of [0.25, -0.25, 0.25].entries()) expect(mean[at]).toBeCloseTo(own, 12);
});

it.each([0.001, 0.1, 2, 16, 30])("stays within ε = %d and 32 bits at the largest sizes", (epsilon) => {
  const shapes = [
    [2, 1],
    [4, 8],
    [4, 9],
    [2, 16],
    [2 ** 18, 1],
  ];
  for (const { cost, levels } of [
    ...shapes.map(
      ([gridPoints, blockSize]) => new CqxRandomizer({ epsilon, tau: 0.9, dimension: 16, gridPoints, blockSize }),
    ),
    new LaplaceGradientRandomizer(epsilon, 0.999, 16),
  ]) {
    expect(cost.epsilon).toBeLessThanOrEqual(epsilon);
    expect(cost.epsilon).toBeGreaterThan(0.9999 * epsilon);
    expect(levels).toBeLessThanOrEqual(2 ** 32);
  }
});

it.each([...SHAPES, { q: 2, s: 4 }])("has Ω in closed form for CQ_X($q, $s)", ({ q, s }) => {
  const shape = { epsilon: 2, tau: 0.8, dimension: 4, gridPoints: q, blockSize: s };
  const designs = [
    [1, 0.3, -1, 0.9],
    [1, 0.8, 0.1, 0.5],
    [1, -0.2, 0.4, -0.7],
  ];
  const randomizer = new CqxRandomizer(shape);
  const law = lawOf((random) => {
    const report = [];
    randomizer.release(
      randomizer.drawBlock(random),
      random.bernoulli(0.8),
      designs[random.integerBelow(3)],
      random,
      report,
    );
    return report[0];
  });
  const rest = cqxCovariance(shape, designs).flat();
  const gradient = new Float64Array(4);
  for (const [report, chance] of law) {
    randomizer.decode([report], 0, gradient);
    for (const index of rest.keys()) rest[index] -= chance * gradient[index >> 2] * gradient[index & 3];
  }
  expect(Math.max(...rest.map(Math.abs))).toBeLessThan(1e-10);
});

it.each([{ q: 3, s: 2 }, "laplace"])("gives the variances that sampled reports have, for %j", (choice) => {
  const { channel, query, answer, decode } = studyOf({ channel: choice });
  const random = seededRandom(1);
  const reports = Array.from({ length: 40_000 }, () => {
    const record = { y: random.bernoulli(0.75) ? -9 : 9, size: 10 * random.uniform(), plan: "pro" };
    return answer(record, random);
  });
  const { levels } = termsOf(query);
  expect(reports.flat().every((own) => Number.isInteger(own) && own >= 0 && own < levels)).toBe(true);
  const gradients = reports.map(decode);
  channel.noiseVariances.forEach((variance, index) => {
    const measured = gradients.reduce((sum, gradient) => sum + gradient[index] ** 2, 0) / gradients.length;
    expect(measured / variance).toBeCloseTo(1, 1);
  });
});

it("sends the Laplace baseline without bias", () => {
  const { channel, answer, decode } = studyOf({ channel: "laplace", epsilon: 10 });
  const random = seededRandom(2);
  for (const [record, gradient] of CASES) {
    const decoded = Array.from({ length: 5000 }, () => decode(answer(record, random)));
    gradient.forEach((own, index) => {
      const mean = decoded.reduce((sum, report) => sum + report[index], 0) / decoded.length;
      expect(Math.abs(mean - own)).toBeLessThan(4 * Math.sqrt(channel.noiseVariances[index] / decoded.length));
    });
  }
});

it.each([0.5, 0.9])("prices the Laplace baseline by the farthest two rounded gradients, at τ = %d", (tau) => {
  const randomizer = new LaplaceGradientRandomizer(0.003, tau, 4);
  const rounded = [true, false].flatMap((below) =>
    [-1, 1].flatMap((side) =>
      [true, false].map((up) => {
        // The same noise for all, so that differences are those of the rounded gradients.
        const random = Object.assign(seededRandom(3), { bernoulli: () => up });
        const report = [];
        randomizer.release(0, below, [1, side, side, side], random, report);
        return report;
      }),
    ),
  );
  const distances = rounded.flatMap((one) =>
    rounded.map((two) => one.reduce((sum, own, at) => sum + Math.abs(own - two[at]), 0)),
  );
  const [start, next] = [new Float64Array(4), new Float64Array(4)];
  randomizer.decode(ZERO.concat(0), 0, start);
  randomizer.decode([0, 1, 0, 0], 0, next);
  const noiseScale = Math.sqrt(randomizer.variances([0]).slope / 2) / (next[1] - start[1]);
  expect(Math.max(...distances) / noiseScale / randomizer.cost.epsilon).toBeCloseTo(1, 6);
});

it("samples the discrete Laplace law", () => {
  const random = seededRandom(4);
  const draws = Array.from({ length: 100_000 }, () => sampleDiscreteLaplace(3, random));
  for (const own of [-7, -3, -1, 0, 1, 2, 4]) {
    const expected = draws.length * Math.tanh(1 / 6) * Math.exp(-Math.abs(own) / 3);
    expect(Math.abs(draws.filter((draw) => draw === own).length - expected)).toBeLessThan(4 * Math.sqrt(expected));
  }
});

it("chooses a richer channel as ε grows", () => {
  const choices = [0.5, 2, 16].map((epsilon) => channelChoice(modelSpec(0.5, 2, epsilon)));
  expect(choices.slice(0, 2)).toEqual([
    { q: 2, s: 1 },
    { q: 3, s: 1 },
  ]);
  expect(choices[2].s).toBe(3);
  expect(choices[2].q).toBeGreaterThan(8);
});

it.each([
  [{ channel: { q: 1000, s: 2 } }, /channel.*262144/],
  [{ channel: { q: 2, s: 4 } }, /channel\.s.*at most 3/],
  [{ channel: "gauss" }, /channel/],
  [{ inference: "divide-and-conquer" }, /inference.*sgd/],
  [{ method: "sgd", inference: "higrad" }, /horizon/],
  [{ method: "sgd", horizon: 5000 }, /horizon.*higrad/],
  [{ covariates: [{ field: "y", range: [0, 1] }] }, /value's own field/],
])("refuses the spec %j", (changes, message) => {
  expect(() => studyOf(changes)).toThrow(message);
});

it.each([
  { channel: { q: 1000, s: 2 } },
  { channel: { q: 2, s: 4 } },
  { channel: { q: 2.5, s: 1 } },
  { coefficients: [1, 2] },
  { coefficients: [1, 2, Number.NaN] },
  { signCentres: [0] },
  { tau: 2 },
])("has a device refuse a query with %j", (changes) => {
  expect(() => responderFor({ ...studyOf({}).query, ...changes })).toThrow(Object.keys(changes)[0]);
});
