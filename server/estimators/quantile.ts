import { clamp, sum } from "../../shared/math/scalars.js";
import { BitRandomizer } from "../../shared/mechanisms/randomized-response.js";
import { type QuantileSpec, quantileName, type ThresholdQuery, tausOf } from "../../shared/studies/quantile.js";
import { sequenceCriticalValue } from "../inference/confidence-sequence.js";
import type { Estimator } from "./estimator.js";

type Row = [threshold: number, answers: number, yes: number];

/** Narrows a bracket around each quantile, by the bounds that follow from a distribution function being monotone. */
export function quantileEstimator(spec: QuantileSpec, snapshot?: unknown): Estimator<ThresholdQuery> {
  const taus = tausOf(spec);
  const channel = new BitRandomizer(spec.epsilon);
  const tallies = (snapshot as Row[][] | undefined) ?? taus.map((): Row[] => []);
  const bracket = (index: number): [number | null, number | null] => {
    const rate = channel.flipProbability + channel.signal * taus[index];
    const rows = tallies[index].toSorted((a, b) => a[0] - b[0]);
    const excludes = (from: Row[], sign: number): boolean => {
      const answers = sum(from.map((row) => row[1]));
      const excess = sum(from.map((row) => row[2])) - rate * answers;
      return sign * excess > sequenceCriticalValue(answers / 200, 0.01) * Math.sqrt(answers * rate * (1 - rate));
    };
    const low = rows.findLast((_, at) => excludes(rows.slice(Math.max(0, at - 7), at + 1), -1));
    const high = rows.find((_, at) => excludes(rows.slice(at, at + 8), 1));
    return [low?.[0] ?? null, high?.[0] ?? null];
  };
  const ends = (index: number): number[] => bracket(index).map((end, side) => end ?? spec.value.range[side]);
  return {
    plan: () => ({
      answers: Math.ceil(clamp(0.15 * sum(tallies.flat().map((row) => row[1])), 400 * taus.length, 1e6)),
      queries: taus.flatMap((tau, index) => {
        const [low, high] = ends(index);
        const { epsilon, value } = spec;
        const at = (share: number): number => low + share * (high - low);
        return [0.2, 0.4, 0.6, 0.8].map((share) => ({ type: "threshold", epsilon, value, tau, threshold: at(share) }));
      }),
    }),
    begin: () => {},
    absorb({ round, queryIndices, values }) {
      const rows = round.queries.map(({ tau, threshold }) => {
        const tally = tallies[taus.indexOf(tau)];
        return tally.find((row) => row[0] === threshold) ?? tally[tally.push([threshold, 0, 0]) - 1];
      });
      queryIndices.forEach((query, report) => {
        rows[query][1]++;
        rows[query][2] += values[report];
      });
    },
    findings: () => ({
      status: taus.every((_, index) => !bracket(index).includes(null)) ? "settled" : "warming-up",
      estimates: taus.map((tau, index) => ({
        name: quantileName(tau),
        value: tallies[index].length > 0 ? sum(ends(index)) / 2 : null,
        interval: bracket(index),
        live: bracket(index),
      })),
      warnings: [],
    }),
    snapshot: () => tallies,
  };
}
