import { along, zeros } from "../../../shared/math/vectors.js";
import type { GradientChannel } from "./channel.js";

/** Where the method stands when a round opens. Points are in the frame's coordinates. */
export interface Stance {
  /** The best guess at the root. Distances are measured from it. */
  readonly guess: readonly number[];
  readonly centre: readonly number[];
  /** offset′ × metric × offset is the squared size of an offset, in scales as they are now understood. */
  readonly metric: readonly (readonly number[])[];
  /** The present scale over the pilot's. */
  readonly scale: number;
  /** What the scale may be at most. It is lowered when the probes turn out to straddle a step, and creeps back. */
  readonly ceiling: number;
  /** For how many rounds in a row the scale has held. */
  readonly calm: number;
  /** The move that led to the guess, and the longest that it could have been, in scales. */
  readonly step: readonly number[];
  readonly reach: number;
}

/** Most of a round is asked at the centre, and the rest at each probe's distance to either side of it. */
export interface ProbeDesign extends Stance {
  readonly probes: readonly (readonly number[])[];
}

/** All that is kept of a round's reports. Query 0 is the centre, and 2k + 1 and 2k + 2 are the two sides of probe k. */
export interface ProbeRound extends ProbeDesign {
  readonly index: number;
  readonly counts: number[];
  /** Of the decoded gradients, query by query. */
  readonly sums: number[][];
  /** Of their products at the centre: the lower triangle, row by row. */
  readonly products: number[];
}

export function pointsOf({ centre, probes }: ProbeDesign): number[][] {
  return [[...centre], ...probes.flatMap((probe) => [along(centre, probe), along(centre, probe, -1)])];
}

export function emptyRound(index: number, design: ProbeDesign): ProbeRound {
  const dimension = design.centre.length;
  const counts = zeros(1 + 2 * design.probes.length);
  return {
    ...design,
    index,
    counts,
    sums: counts.map(() => zeros(dimension)),
    products: zeros((dimension * (dimension + 1)) / 2),
  };
}

export function addReports(
  { counts, sums, products }: ProbeRound,
  channel: GradientChannel<unknown>,
  queryIndices: readonly number[],
  values: readonly number[],
): void {
  const { dimension, width } = channel;
  const gradient = new Float64Array(dimension);
  for (let report = 0; report < queryIndices.length; report++) {
    const query = queryIndices[report];
    channel.decode(values, report * width, gradient);
    counts[query]++;
    const sum = sums[query];
    for (let row = 0; row < dimension; row++) sum[row] += gradient[row];
    if (query > 0) continue;
    for (let row = 0, entry = 0; row < dimension; row++) {
      for (let column = 0; column <= row; column++) products[entry++] += gradient[row] * gradient[column];
    }
  }
}
