import { pack, unpack } from "msgpackr";
import { expect, test } from "vitest";
import { responderFor } from "../../client/responders/registry.js";
import { quantileRegressionEstimator } from "../../server/estimators/quantile-regression.js";
import { regressionEstimator } from "../../server/estimators/regression.js";
import { sampleNormal } from "../../shared/random/samplers.js";
import { seededRandom } from "../../shared/random/seeded.js";
import { widthOf } from "../../shared/studies/result.js";
import { parseStudySpec } from "../../shared/studies/spec.js";

const keys = {
  id: "fit",
  epsilon: 4,
  value: { field: "y", range: [-1000, 1000] },
  covariates: [{ field: "a", range: [0, 10] }],
};
const median = parseStudySpec({ ...keys, kind: "quantile-regression", tau: 0.5 });
const huber = parseStudySpec({ ...keys, kind: "regression", loss: "huber" });
const kinds = [
  ["quantile-regression", (snapshot) => quantileRegressionEstimator(median, snapshot)],
  ["regression", (snapshot) => regressionEstimator(huber, snapshot)],
];

/** One window, from round 0, of y = 5 + 30a + N(0, 1) + shift(the share of devices that have reported). */
function play(estimator, devices, random, shift = () => 0) {
  for (let index = 0, reports = 0; reports < devices; index++) {
    const round = { ...estimator.plan(), index };
    estimator.begin(round);
    const responders = round.queries.map(responderFor);
    const deck = responders.flatMap((_, query) => Array(round.shares?.[query] ?? 1).fill(query));
    const queryIndices = Array.from({ length: round.answers }, () => deck[random.integerBelow(deck.length)]);
    const values = [];
    for (const query of queryIndices) {
      const a = 10 * random.uniform();
      responders[query].respond(
        { a, y: 5 + 30 * a + sampleNormal(random) + shift(reports++ / devices) },
        random,
        values,
      );
    }
    estimator.absorb({ round, queryIndices, values });
  }
  return estimator;
}

function expectFit(estimator, intercept) {
  const { status, estimates } = estimator.findings();
  expect(status).toBe("settled");
  [intercept, 30].forEach((truth, index) => {
    expect(Math.abs(estimates[index].value - truth)).toBeLessThan(widthOf(estimates[index].interval));
  });
  expect(widthOf(estimates[1].interval)).toBeLessThan(0.1);
}

test.each(kinds)(
  "%s: later windows need no pilot, claim nothing, and settle on devices too few for a first",
  (_, make) => {
    const random = seededRandom(1);
    const cold = play(make(), 12_000, random);
    expect([make().successor(), cold.findings().status, cold.successor()]).toEqual([
      undefined,
      "warming-up",
      undefined,
    ]);

    let window = play(make(), 100_000, random);
    for (const shift of [0, 1, 2, 2]) {
      const before = pack(window.snapshot());
      const next = make(unpack(pack(window.successor())));
      expect(pack(window.snapshot()).equals(before)).toBe(true);
      expect(next.findings()).toEqual(make().findings());
      expect(next.plan().queries.map(({ type }) => type)).not.toContain("threshold");
      window = play(next, 12_000, random, () => shift);
      expectFit(window, 5 + shift);
    }
  },
);

test.each(kinds)("%s: a later window follows a leap, and still notices drift", (_, make) => {
  const random = seededRandom(2);
  const first = play(make(), 100_000, random);
  expectFit(
    play(make(first.successor()), 150_000, random, () => 40),
    45,
  );

  const drifting = play(make(first.successor()), 150_000, random, (place) => Number(place > 0.5));
  expect([drifting.findings().warnings.map(({ code }) => code), drifting.successor()]).toEqual([["drift"], undefined]);
});
