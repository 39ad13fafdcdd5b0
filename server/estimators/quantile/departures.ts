import { decimal } from "../../../shared/math/round-numbers.js";
import { clamp } from "../../../shared/math/scalars.js";
import type { LocalLine } from "./local-line.js";

/** One way in which the distribution function may differ from a gentle curve: a shape, times a size that is normal. */
export interface Departure {
  readonly kind: "none" | "kink" | "plateau" | "jump" | "grid";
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
  kink: 0.06,
  cellEdge: 1,
  plateau: 0.01,
  jump: 0.02,
  wholeNumbers: 1.5,
  powerOfTen: 0.25,
  fives: 0.12,
  twos: 0.02,
};

/** All in floors. */
const KINK_OFFSETS = [-6, -3, 0, 3, 6];
const PLATEAU_REACHES = [3, 6];
const JUMP_REACH = 8;
const GRID_STEPS = { finest: 0.7, coarsest: 60 };

export function departuresFrom(line: LocalLine, resolution: number): Departure[] {
  const none: Departure = { kind: "none", odds: 1, shape: () => 0, size: 0, sizeDeviation: 0 };
  return [none, ...bends(line), ...cellEdges(line, resolution), ...jumps(line, resolution), ...grids(line, resolution)];
}

/** The density changes at a point, or is different around the quantile, as between two modes. */
function bends({ centre, unit }: LocalLine): Departure[] {
  const kinks = KINK_OFFSETS.map((knot): Departure => {
    const shape = (threshold: number): number => Math.abs((threshold - centre) / unit - knot);
    return { kind: "kink", odds: ODDS.kink, shape, size: 0, sizeDeviation: 0.35 };
  });
  const plateaus = PLATEAU_REACHES.map((reach): Departure => {
    const shape = (threshold: number): number => clamp((threshold - centre) / unit, -reach, reach);
    return { kind: "plateau", odds: ODDS.plateau, shape, size: -1, sizeDeviation: 0.5 };
  });
  return [...kinks, ...plateaus];
}

/** With a declared resolution the function is straight within each cell, and turns where two cells meet. */
function cellEdges({ centre, unit }: LocalLine, resolution: number): Departure[] {
  if (resolution < 4 * unit) return [];
  const cell = Math.round(centre / resolution) * resolution;
  const beyond = (threshold: number, side: number): number =>
    (side * Math.max(0, side * (threshold - cell) - resolution / 2)) / unit;
  return [
    [1, 0],
    [0, 1],
    [1, 1],
  ].map(([below, above]): Departure => {
    const shape = (threshold: number): number => below * beyond(threshold, -1) + above * beyond(threshold, 1);
    return { kind: "kink", odds: ODDS.cellEdge, shape, size: 0, sizeDeviation: 0.4 };
  });
}

/** One tied value between two thresholds. Where in the gap cannot be known, so it is put at either end. */
function jumps({ points, unit }: LocalLine, resolution: number): Departure[] {
  if (resolution > unit) return [];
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
