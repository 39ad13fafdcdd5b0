// From the rounds' sums to a straight model of the mean gradient near the best guess.
import { inverse, Matrix } from "ml-matrix";
import { mean, sum } from "../../../shared/math/scalars.js";
import { addOuter, along, quadratic, times, zeros } from "../../../shared/math/vectors.js";
import type { LinearField } from "../../inference/root-region.js";
import type { Frame } from "./frame.js";
import { type ProbeRound, pointsOf, type Stance } from "./probe-round.js";

/** In scales. Beyond these the gradient has flattened, and says nothing about the straight part. */
const FARTHEST_CENTRE = 2.5;
const LONGEST_PROBE = 1.8;
/** How far a coordinate of the mean gradient bends away from a line, at one scale. */
const TYPICAL_BEND = 0.1;
/** The relative error of the slope above which intervals are far out of reach. */
const VAGUE_SLOPE = 0.5;
/** About this many rounds in a row lie on the same side of the root, so their bends add up. */
const ROUNDS_ALIKE = 20;
/** How many reports the channel's own figure for the noise is worth. */
const PRIOR_REPORTS = 30;

/** The reports at one point. */
export interface Cell {
  readonly point: readonly number[];
  /** Their mean, in the frame's coordinates. */
  readonly gradient: readonly number[];
  readonly count: number;
}

export interface NearRound {
  readonly centre: Cell;
  readonly probes: readonly (readonly [Cell, Cell])[];
  /** From the best guess, in scales. */
  readonly distance: number;
}

export interface GradientField extends LinearField {
  readonly rounds: readonly NearRound[];
}

export function fitField(frame: Frame<unknown>, all: readonly ProbeRound[], stance: Stance): GradientField {
  const sizeOf = (offset: readonly number[]): number => Math.sqrt(quadratic(stance.metric, offset));
  const distanceOf = (point: readonly number[]): number => sizeOf(along(point, stance.guess, -1));
  const near = all.filter(({ centre }) => distanceOf(centre) < FARTHEST_CENTRE);
  const fromGradients = frame.fromGradients.to2DArray();

  const rounds = near.map((round): NearRound => {
    const cells = pointsOf(round).map((point, query): Cell => {
      const count = round.counts[query];
      return {
        point,
        count,
        gradient: times(fromGradients, round.sums[query]).map((total) => total / Math.max(1, count)),
      };
    });
    const probes = round.probes
      .map((_, probe): [Cell, Cell] => [cells[2 * probe + 1], cells[2 * probe + 2]])
      .filter(([plus, minus], probe) => plus.count * minus.count > 0 && sizeOf(round.probes[probe]) < LONGEST_PROBE);
    return { centre: cells[0], probes, distance: distanceOf(round.centre) };
  });

  const noise = noiseOf(frame, near);
  const slope = fitJacobian(frame.dimension, rounds, sizeOf, frame.model.chordExcess(frame.typicalFit(stance.guess)));
  // One report's noise, in units that the gradient moves by over one scale.
  const typicalNoise = Math.exp(mean(noise.diag().map(Math.log)));
  // Only intervals need to allow for the worst. Without them, that would just throw reports away.
  const isVague = typicalNoise * stance.scale ** 2 * mean(slope.leverage.diag()) > VAGUE_SLOPE ** 2;
  const fearedBend = isVague ? TYPICAL_BEND : frame.model.worstBend;
  return { ...slope, ...fitLevel(rounds, typicalNoise, fearedBend, distanceOf, stance), noise, rounds };
}

function noiseOf({ channel, fromGradients, dimension }: Frame<unknown>, rounds: readonly ProbeRound[]): Matrix {
  const moments = Matrix.diag(channel.noiseVariances as number[])
    .mul(PRIOR_REPORTS)
    .to2DArray();
  let reports = PRIOR_REPORTS;
  for (const { counts, products } of rounds) {
    reports += counts[0];
    for (let row = 0, entry = 0; row < dimension; row++) {
      for (let column = 0; column <= row; column++) {
        moments[row][column] += products[entry++];
        moments[column][row] = moments[row][column];
      }
    }
  }
  return fromGradients.mmul(new Matrix(moments)).mmul(fromGradients.transpose()).div(reports);
}

/** From differences across probes alone: the centres' own wandering follows the noise, and would bias it. */
function fitJacobian(
  dimension: number,
  rounds: readonly NearRound[],
  sizeOf: (offset: readonly number[]) => number,
  chordExcess: number,
): Pick<LinearField, "jacobian" | "leverage"> {
  const design = Matrix.eye(dimension).mul(1e-9).to2DArray();
  const response = Matrix.zeros(dimension, dimension).to2DArray();
  for (const { probes, distance } of rounds) {
    for (const [plus, minus] of probes) {
      const weight = 1 / (1 / plus.count + 1 / minus.count) / (1 + (2 * distance) ** 4);
      const chord = along(plus.point, minus.point, -1);
      // An overstated slope would make intervals too short.
      const span = along(chord, chord, chordExcess * (sizeOf(chord) / 2) ** 2);
      addOuter(design, span, span, weight);
      addOuter(response, along(plus.gradient, minus.gradient, -1), span, weight);
    }
  }
  const leverage = inverse(new Matrix(design));
  return { jacobian: new Matrix(response).mmul(leverage), leverage };
}

/**
 * The mean gradient at the mean centre. Centres wander, and so pick up a little of the field's bend. The probes pick up
 * far more of it, so their mean shows how much to take off.
 */
function fitLevel(
  rounds: readonly NearRound[],
  noise: number,
  fearedBend: number,
  distanceOf: (point: readonly number[]) => number,
  { guess }: Stance,
): Pick<LinearField, "point" | "level" | "reports"> {
  const pool = (cellsOf: (round: NearRound) => readonly Cell[]): Cell & { readonly bend: number } => {
    const cells = rounds.flatMap((round) => {
      // Bends differ by direction, so one figure cannot correct a round that was far away.
      const trust = 1 / (1 + (ROUNDS_ALIKE * round.centre.count * (fearedBend * round.distance ** 2) ** 2) / noise);
      return cellsOf(round).map((cell) => ({ ...cell, count: trust * cell.count }));
    });
    const count = sum(cells.map((cell) => cell.count));
    const average = (of: (cell: Cell) => readonly number[]): number[] =>
      cells.reduce((total, cell) => along(total, of(cell), cell.count / (count || 1)), zeros(guess.length));
    const bend = sum(cells.map((cell) => cell.count * distanceOf(cell.point) ** 2)) / (count || 1);
    return { count, bend, point: average(({ point }) => point), gradient: average(({ gradient }) => gradient) };
  };
  const centres = pool(({ centre }) => [centre]);
  const sides = pool(({ probes }) => probes.flat());
  if (centres.count === 0) return { point: guess, level: centres.gradient, reports: 0 };

  // A correction that would add more noise than it removes bias is shrunk away.
  const contrast = Math.max(0, sides.bend - centres.bend);
  const share = (centres.bend * contrast) / (contrast ** 2 + noise / TYPICAL_BEND ** 2 / sides.count);
  const corrected = (part: "point" | "gradient"): number[] =>
    along(centres[part], along(sides[part], centres[part], -1), -share);
  const variance = (1 + share) ** 2 / centres.count + (share && share ** 2 / sides.count);
  return { point: corrected("point"), level: corrected("gradient"), reports: 1 / variance };
}
