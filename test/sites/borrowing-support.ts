import { sampleNormal } from "../../shared/random/samplers.js";
import { seededRandom } from "../../shared/random/seeded.js";
import { parseStudySpec } from "../../shared/studies/spec.js";
import { runInProcess } from "../../simulations/in-process.js";

export const specOf = (sites = {}, rest = {}) =>
  parseStudySpec({
    id: "pay",
    kind: "quantile",
    epsilon: Math.log(3),
    tau: 0.5,
    value: { field: "x", range: [-10, 10] },
    sites: { field: "site", target: "north", ...sites },
    ...rest,
  });

const MIX = ["north", "south", "south", "east", "east"];

export const mixed = (device) => MIX[device % MIX.length];

/** A whole study through devices and seats. Values and noise have streams of their own. */
export function play(spec, { devices = 20_000, siteOf = mixed, valueAt = (normal, _site) => normal, seed = 1 } = {}) {
  const values = seededRandom(seed, 1);
  let device = 0;
  let state = undefined as never;
  const result = runInProcess({
    spec,
    devices,
    concurrency: 200,
    random: seededRandom(seed),
    nextRecord: () => {
      const site = siteOf(device++);
      return { site, x: valueAt(sampleNormal(values), site) };
    },
    afterRound: (latest) => {
      state = latest;
    },
  });
  return { result, state, codes: result.warnings.map(({ code }) => code) };
}

export const shareOf = (runs, holds) => runs.filter(holds).length / runs.length;
