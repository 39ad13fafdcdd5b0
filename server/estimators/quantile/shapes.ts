import { clamp } from "../../../shared/math/scalars.js";
import { Grid } from "./grid.js";
import type { LocalLine } from "./local-line.js";

/** In floors, and never falling. `offset` is the threshold in the line's units, from its centre. */
type Rise = (offset: number, threshold: number) => number;

/** One course that the distribution function may take near the quantile, up to its level, scale and a slight bend. */
export interface Shape {
  readonly kind: "smooth" | "gap" | "ties" | "grid";
  /** Against a straight line, before the data. */
  readonly odds: number;
  readonly rise: Rise;
}

/**
 * By family, set by simulation. They trade width on smooth data against coverage on rough data, where a tie or a gap
 * is big enough to matter and still too small to be seen for sure.
 */
const ODDS = { kinks: 0.3, cellEdges: 10, gaps: 0.06, stairs: 0.8, wholeNumbers: 1.5, foundGrid: 50, heaps: 10 };

/** In floors. */
const KINK_OFFSETS = [-4, 0, 4];
const GAP_LENGTHS = [6, 11, 20];
const STAIR_HEIGHTS = [6, 9, 13, 18];
const GRID_STEPS = { finest: 0.7, coarsest: 60 };
const WIDE_CELL = 4;
/** The share of values between the heaps, where not all are on the grid. */
const OFF_GRID = 0.2;
/** Changes of slope, as shares of it. */
const KINK_TURNS = [-0.3, 0.3];
const CELL_TURNS = [-0.35, 0, 0.5];

/** Likely enough before any grid is found, and where too few values tell of one. */
const WHOLE_NUMBERS = new Grid(1);

export function shapesNear(line: LocalLine, resolution: number, found?: Grid): Shape[] {
  return [
    { kind: "smooth", odds: 1, rise: (offset) => offset },
    ...(hasWideCells(line, resolution) ? cellEdges(line, resolution) : KINKS),
    ...GAPS,
    ...(mayHoldTies(line, resolution) ? STAIRS : []),
    ...(resolution === 0 ? grids(line, found) : []),
  ];
}

/** A resolution smooths ties away, unless it is far finer than the answers can see, as cents are among prices. */
export function mayHoldTies({ unit }: LocalLine, resolution: number): boolean {
  return resolution < unit / 4;
}

export function hasWideCells({ unit }: LocalLine, resolution: number): boolean {
  return resolution > WIDE_CELL * unit;
}

/** The offsets at which the centre's own cell begins and ends. */
export function cellAround({ centre, unit }: LocalLine, resolution: number): [from: number, to: number] {
  const middle = Math.round(centre / resolution) * resolution - centre;
  return [(middle - resolution / 2) / unit, (middle + resolution / 2) / unit];
}

/** A shape for each pair of parameters, with equal shares of the odds. */
function family(
  kind: Shape["kind"],
  odds: number,
  [firsts, seconds]: readonly [readonly number[], readonly number[]],
  riseFor: (first: number, second: number) => Rise,
): Shape[] {
  const each = odds / (firsts.length * seconds.length);
  return firsts.flatMap((first) => seconds.map((second) => ({ kind, odds: each, rise: riseFor(first, second) })));
}

function phases(count: number): number[] {
  return Array.from({ length: count }, (_, index) => (index + 0.5) / count);
}

/** The density changes at a point. */
const KINKS = family("smooth", ODDS.kinks, [KINK_OFFSETS, KINK_TURNS], (knot, turn) => {
  return (offset) => offset + turn * Math.abs(offset - knot);
});

/** No values lie around the centre, as between two modes. */
const GAPS = family("gap", ODDS.gaps, [GAP_LENGTHS, phases(5)], (length, phase) => {
  return (offset) => offset - clamp(offset, -phase * length, (1 - phase) * length);
});

/** The values near the centre are tied, at any step. Only three stairs are drawn, so that uneven ones fit too. */
const STAIRS = family("ties", ODDS.stairs, [STAIR_HEIGHTS, phases(10)], (height, phase) => {
  const middle = height * (phase - 0.5);
  return (offset) => {
    const stair = (offset - middle) / height;
    return Math.abs(stair) < 1.5 ? middle + height * Math.round(stair) : offset;
  };
});

/** With a declared resolution the function is straight within each cell, and turns where two cells meet. */
function cellEdges(line: LocalLine, resolution: number): Shape[] {
  const [from, to] = cellAround(line, resolution);
  return family("smooth", ODDS.cellEdges, [CELL_TURNS, CELL_TURNS], (below, above) => {
    return (offset) => offset + below * Math.min(0, offset - from) + above * Math.max(0, offset - to);
  });
}

/** The values are on a grid, so the stairs' edges are known exactly. A found grid may hold only most of them. */
function grids({ centre, unit }: LocalLine, found?: Grid): Shape[] {
  const grid = found ?? WHOLE_NUMBERS;
  const { step } = grid;
  if (step < GRID_STEPS.finest * unit || step > GRID_STEPS.coarsest * unit || Math.abs(centre) > 1e12 * step) return [];
  const stairs: Rise = (_, threshold) => {
    const nearest = grid.nearest(threshold);
    return (nearest + (threshold >= nearest ? step : -step) / 2 - centre) / unit;
  };
  if (!found) return [{ kind: "grid", odds: ODDS.wholeNumbers, rise: stairs }];
  const heaps: Rise = (offset, threshold) => OFF_GRID * offset + (1 - OFF_GRID) * stairs(offset, threshold);
  return [
    { kind: "grid", odds: ODDS.foundGrid, rise: stairs },
    { kind: "grid", odds: ODDS.heaps, rise: heaps },
  ];
}
