import { decimal } from "../../../shared/math/round-numbers.js";
import { clamp } from "../../../shared/math/scalars.js";
import type { LocalLine } from "./local-line.js";

/** One way in which the distribution function may differ from a gentle curve: a shape, times a size that is normal. */
export interface Departure {
  readonly kind: "none" | "kink" | "plateau" | "jump" | "stairs" | "grid";
  /** Odds against there being none, before the data. */
  readonly odds: number;
  readonly shape: (threshold: number) => number;
  readonly size: number;
  readonly sizeDeviation: number;
}

/**
 * The odds were set by simulation. They trade width on smooth data against coverage on rough data, where a departure
 * is big enough to matter and still too small to be seen for sure.
 */
const ODDS = {
  kink: 0.03,
  cellEdge: 1.2,
  plateau: 0.01,
  jump: 0.03,
  stairs: 0.003,
  wholeNumbers: 1.5,
  powerOfTen: 0.2,
  fives: 0.1,
  twos: 0.02,
};

/** All in floors. */
const KINK_OFFSETS = [-6, -3, 0, 3, 6];
const PLATEAUS = [
  [-4, 4],
  [-8, 8],
  [-10, 2],
  [-2, 10],
];
const STAIR_HEIGHTS = [4, 6, 9, 13];
const STAIR_PHASES = [0, 0.2, 0.4, 0.6, 0.8];
const WIDE_CELL = 4;
const JUMP_REACH = 8;
const GRID_STEPS = { finest: 0.7, coarsest: 60 };

export function departuresFrom(line: LocalLine, resolution: number): Departure[] {
  const none: Departure = { kind: "none", odds: 1, shape: () => 0, size: 0, sizeDeviation: 0 };
  const { unit } = line;
  const bends = resolution < WIDE_CELL * unit ? kinks(line) : cellEdges(line, resolution);
  const ties = resolution < unit ? [...jumps(line), ...stairs(line)] : [];
  return [none, ...bends, ...plateaus(line), ...ties, ...grids(line, resolution)];
}

/** The density changes at a point. */
function kinks({ centre, unit }: LocalLine): Departure[] {
  return KINK_OFFSETS.map((knot): Departure => {
    const shape = (threshold: number): number => Math.abs((threshold - centre) / unit - knot);
    return { kind: "kink", odds: ODDS.kink, shape, size: 0, sizeDeviation: 0.35 };
  });
}

/** Next to no values lie around the centre, as between two modes. */
function plateaus({ centre, unit }: LocalLine): Departure[] {
  return PLATEAUS.map(([from, to]): Departure => {
    const shape = (threshold: number): number => clamp((threshold - centre) / unit, from, to);
    return { kind: "plateau", odds: ODDS.plateau, shape, size: -1.4, sizeDeviation: 0.4 };
  });
}

/** The values lie on a grid whose step is no round number, such as frames at 60 Hz counted in milliseconds. */
function stairs({ centre, unit }: LocalLine): Departure[] {
  return STAIR_HEIGHTS.flatMap((height) =>
    STAIR_PHASES.map((phase): Departure => {
      const shape = (threshold: number): number => {
        const position = (threshold - centre) / (unit * height) + phase;
        return height * (Math.floor(position) + 0.5 - position);
      };
      return { kind: "stairs", odds: ODDS.stairs, shape, size: 1, sizeDeviation: 0.15 };
    }),
  );
}

/** With a declared resolution the function is straight within each cell, and turns where two cells meet. */
function cellEdges({ centre, unit }: LocalLine, resolution: number): Departure[] {
  const cell = Math.round(centre / resolution) * resolution;
  const beyond = (threshold: number, side: number): number =>
    (side * Math.max(0, side * (threshold - cell) - resolution / 2)) / unit;
  return [
    [1, 0],
    [0, 1],
    [1, 1],
  ].map(([below, above]): Departure => {
    const shape = (threshold: number): number => below * beyond(threshold, -1) + above * beyond(threshold, 1);
    return { kind: "kink", odds: ODDS.cellEdge, shape, size: 0, sizeDeviation: 0.3 };
  });
}

/** One tied value between two thresholds. Where in the gap cannot be known, so it is put at either end. */
function jumps({ points }: LocalLine): Departure[] {
  const near = points.filter(({ offset }) => Math.abs(offset) <= JUMP_REACH);
  const odds = ODDS.jump / near.length;
  return near.map(({ threshold: at, offset }): Departure => {
    const shape = (threshold: number): number => Number(offset > 0 ? threshold >= at : threshold > at);
    return { kind: "jump", odds, shape, size: 6, sizeDeviation: 4 };
  });
}

/** Every value is a multiple of a round step, so the function is a staircase that meets the curve at mid-stair. */
function grids({ centre, unit }: LocalLine, resolution: number): Departure[] {
  const found: Departure[] = [];
  const finest = Math.max(GRID_STEPS.finest * unit, 4 * resolution);
  for (let exponent = Math.floor(Math.log10(finest)); 10 ** exponent <= GRID_STEPS.coarsest * unit; exponent++) {
    const ofOne = exponent === 0 ? ODDS.wholeNumbers : ODDS.powerOfTen;
    for (const [digits, odds] of [
      [1, ofOne],
      [2, ODDS.twos],
      [2.5, ODDS.twos],
      [5, ODDS.fives],
    ]) {
      const step = decimal(digits, exponent);
      if (step < finest || step > GRID_STEPS.coarsest * unit || Math.abs(centre) > 1e12 * step) continue;
      const scale = decimal(1, Math.max(0, 1 - exponent));
      const scaledStep = Math.round(step * scale);
      const shape = (threshold: number): number => {
        // Dividing whole numbers gives the very double that the multiple's decimal text would.
        const nearest = (Math.round(threshold / step) * scaledStep) / scale;
        return (nearest + (threshold >= nearest ? step : -step) / 2 - threshold) / unit;
      };
      found.push({ kind: "grid", odds, shape, size: 1, sizeDeviation: 0.15 });
    }
  }
  return found;
}
