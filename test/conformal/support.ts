import { sampleNormal } from "../../shared/random/samplers.js";
import { seededRandom } from "../../shared/random/seeded.js";
import { parseStudySpec } from "../../shared/studies/spec.js";
import { runInProcess } from "../../simulations/in-process.js";

export const GIVEN = {
  id: "eta",
  kind: "conformal",
  epsilon: 1,
  coverage: 0.9,
  score: { field: "error", range: [0, 600] },
};
export const CLASSES = { label: "pet", classes: ["cat", "dog", "eel"], probabilities: ["pCat", "pDog", "pEel"] };

export const etaSpec = (changes = {}) => parseStudySpec({ ...GIVEN, ...changes });
export const BETTING = { method: "coin-betting", mu: 1, epsilon: undefined };

export const halfNormal = (random) => Math.abs(sampleNormal(random));

/** One study in process. `draw` is given the share of the devices that have arrived. */
export function run(spec, draw, { seed = 1, devices = 100_000, concurrency = 1000 } = {}) {
  const random = seededRandom(seed);
  const history = [];
  let arrived = 0;
  const nextRecord = () => ({ error: draw(random, arrived++ / devices) });
  const afterRound = (state) => history.push(state.result());
  const result = runInProcess({ spec, devices, concurrency, random, nextRecord, afterRound });
  return { result, history, threshold: result.estimates[0].value, codes: result.warnings.map(({ code }) => code) };
}

export const times = (count, each) => Array.from({ length: count }, (_, index) => each(index + 1));
export const average = (values) => values.reduce((total, value) => total + Number(value), 0) / values.length;

export function deviation(values) {
  const centre = average(values);
  return Math.sqrt(average(values.map((value) => (value - centre) ** 2)));
}
