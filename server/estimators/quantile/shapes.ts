import { decimal } from "../../../shared/math/round-numbers.js";
import { clamp } from "../../../shared/math/scalars.js";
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
const ODDS = { kinks: 0.3, cellEdges: 10, gaps: 0.06, stairs: 0.8, wholeNumbers: 1.5, roundSteps: 0.02 };

/** In floors. */
const KINK_OFFSETS = [-4, 0, 4];
const GAP_LENGTHS = [6, 11, 20];
const STAIR_HEIGHTS = [6, 9, 13, 18];
const GRID_STEPS = { finest: 0.7, coarsest: 60 };
const WIDE_CELL = 4;
/** Changes of slope, as shares of it. */
const KINK_TURNS = [-0.3, 0.3];
const CELL_TURNS = [-0.35, 0, 0.5];

export function shapesNear(line: LocalLine, resolution: number): Shape[] {
  return [
    { kind: "smooth", odds: 1, rise: (offset) => offset },
    ...(hasWideCells(line, resolution) ? cellEdges(line, resolution) : KINKS),
    ...GAPS,
    ...(mayHoldTies(line, resolution) ? STAIRS : []),
    ...(resolution === 0 ? grids(line) : []),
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

/** Every value is a multiple of a round step, so the stairs' edges are known exactly. */
function grids({ centre, unit }: LocalLine): Shape[] {
  const found: Shape[] = [];
  const finest = GRID_STEPS.finest * unit;
  for (let exponent = Math.floor(Math.log10(finest)); 10 ** exponent <= GRID_STEPS.coarsest * unit; exponent++) {
    for (const digits of [1, 5]) {
      const step = decimal(digits, exponent);
      if (step < finest || step > GRID_STEPS.coarsest * unit || Math.abs(centre) > 1e12 * step) continue;
      const scale = decimal(1, Math.max(0, 1 - exponent));
      const scaledStep = Math.round(step * scale);
      const rise: Rise = (_, threshold) => {
        // Dividing whole numbers gives the very double that the multiple's decimal text would.
        const nearest = (Math.round(threshold / step) * scaledStep) / scale;
        return (nearest + (threshold >= nearest ? step : -step) / 2 - centre) / unit;
      };
      found.push({ kind: "grid", odds: step === 1 ? ODDS.wholeNumbers : ODDS.roundSteps, rise });
    }
  }
  return found;
}
