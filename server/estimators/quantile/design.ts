import { nextDown, roundestBetween } from "../../../shared/math/round-numbers.js";
import { clamp } from "../../../shared/math/scalars.js";
import type { Survey } from "./assessment.js";
import type { Grid } from "./grid.js";
import type { LocalFit } from "./local-fit.js";
import { sidesOf, sidesOnGrid } from "./probe.js";
import { cellAround, hasWideCells, mayHoldTies } from "./shapes.js";
import { type Bounds, overlap, type Target } from "./target.js";

const PROBES = 6;

export const THRESHOLDS_PER_ROUND: number = 2 * PROBES;

/** In floors from the estimate: the span that probes sweep on each side, by what is in doubt. */
const SWEEP = { ties: [0, 4.5], slope: [3, 7], nothing: [1.5, 4.5] } as const;
const IN_CELL = { nearest: 1.3, farthest: 3.2 };
/** In standard errors. Below it, wider probes either find the slope or show that there is a gap. */
const CLEAR_SLOPE = 3.4;
/** In floors: how far a probe moves to be a round number. Round numbers come up again, which shows drift. */
const ROUNDING = 0.25;
/** Its multiples, modulo 1, never bunch up. */
const GOLDEN_RATIO = (1 + Math.sqrt(5)) / 2;
/** In standard errors of the monotone fit. */
const EVIDENCE = { hint: 2, working: 2.2, firm: 5 };
/** A tail that holds fewer floors than this cannot be told from the emptiness beyond it. */
const THIN_TAIL = 7;
/** Multiples of the way from the last firm threshold to the first doubtful one. */
const TAIL_LADDER = [0.1, 0.4, 0.8, 1.5, 3];
/** Shares of a bracket that starts near zero, where not even the order of magnitude is known. */
const MAGNITUDE_LADDER = [1 / 2, 1 / 8, 1 / 40, 1 / 300, 1 / 5000];

/** @param start Where the quantile probably is, before any answer says otherwise. */
export function nextThresholds(survey: Survey, target: Target, start?: Bounds): number[] {
  const { fit, answers, monotone, grid } = survey;
  if (fit && !fit.isTied) return ask(straddle(fit, target, answers), fit.line.unit, target, fit.grid);

  const open = overlap(monotone.bounds(EVIDENCE.working), target.range);
  const hinted = start && overlap(open, start);
  if (hinted && hinted[0] < hinted[1] && open[1] - open[0] > 2 * (start[1] - start[0]) && survey.rows.length < 40) {
    return ask(spread(hinted, PROBES), (hinted[1] - hinted[0]) / PROBES, target, grid);
  }
  const tail = Math.min(target.tau, 1 - target.tau);
  const thin = answers > 0 && tail < 0.2 && tail < THIN_TAIL * target.floor(answers);
  return (thin && climbTail(survey, target)) || divide(survey, target, open);
}

/**
 * Pairs of probes a few floors to either side. Their mean answer is worth as much as one at the quantile, and their
 * difference gives the slope. They move from round to round, since a line would fit any staircase seen at a few places.
 */
function straddle(fit: LocalFit, { resolution }: Target, answers: number): number[] {
  const centre = fit.estimate();
  const { unit } = fit.line;
  const near = (offset: number, slack: number): number =>
    roundestBetween(centre + (offset - slack) * unit, centre + (offset + slack) * unit);
  if (hasWideCells(fit.line, resolution)) {
    // Within the quantile's own cell the function is exactly straight, so the probes stay there if they can.
    const [from, to] = cellAround({ ...fit.line, centre }, resolution);
    const [below, above] = [
      clamp(from, -IN_CELL.farthest, -IN_CELL.nearest),
      clamp(to, IN_CELL.nearest, IN_CELL.farthest),
    ];
    const countBelow = Math.round((PROBES * above) / (above - below));
    return Array.from({ length: PROBES }, (_, probe) => near(probe < countBelow ? below : above, ROUNDING));
  }
  const doubt = fit.line.clarity < CLEAR_SLOPE ? "slope" : mayHoldTies(fit.line, resolution) ? "ties" : "nothing";
  const [nearest, farthest] = SWEEP[doubt];
  const phase = (answers * GOLDEN_RATIO) % 1;
  const probes = Array.from({ length: PROBES }, (_, probe) => {
    const share = (Math.floor(probe / 2) + phase) / (PROBES / 2);
    return near((probe % 2 === 0 ? -1 : 1) * (nearest + share * (farthest - nearest)), ROUNDING);
  });
  // The roundest number near the quantile is the likeliest tie, so it takes the place nearest to it.
  const roundest = near(0, farthest);
  probes.sort((first, second) => Math.abs(first - roundest) - Math.abs(second - roundest));
  return probes.with(0, roundest);
}

/** Cuts the bracket into parts. An end that is not firm is asked again, so that a wrong turn is undone. */
function divide({ monotone, answers, grid }: Survey, target: Target, bracket: Bounds): number[] {
  const [low, high] = bracket;
  const firm = monotone.bounds(EVIDENCE.firm);
  const ends = [...(firm[0] < low ? [nextDown(low)] : []), ...(firm[1] > high ? [high] : [])];
  const count = PROBES - 1 - ends.length;
  const [near, far] = Math.abs(low) < Math.abs(high) ? [low, high] : [high, low];
  const unknownMagnitude = answers > 0 && Math.abs(near) < Math.abs(far) / 1000 && high - low > 8 * target.resolution;
  const inner = unknownMagnitude
    ? MAGNITUDE_LADDER.slice(0, count).map((share) => rung(near, share * (far - near)))
    : spread(bracket, count);
  const again = ends.flatMap((end) => Array<number>(2).fill(clamp(end, ...target.askable)));
  const likeliestTie = grid?.within(bracket) ?? roundestBetween(low, high);
  return [...again, ...ask([likeliestTie, ...inner], (high - low) / PROBES, target, grid)];
}

/** Works outwards from the bulk of the data, whose side of the quantile is the only one that shows as yet. */
function climbTail({ monotone, rows }: Survey, target: Target): number[] | undefined {
  const side = target.tau > 0.5 ? 1 : -1;
  const [inner, outer] = side > 0 ? [0, 1] : [1, 0];
  const base = monotone.bounds(EVIDENCE.firm)[inner];
  if (!Number.isFinite(base)) return undefined;
  const limit = overlap(monotone.bounds(EVIDENCE.working), target.range)[outer];
  const hinted = monotone.bounds(EVIDENCE.hint)[inner];
  const sliver = Math.max(1e-9 * Math.abs(base), 1e-15 * Math.abs(limit - base));
  const outwards = (side > 0 ? rows : rows.toReversed()).map(({ threshold }) => threshold);
  const doubtful = outwards.find((threshold) => side * (threshold - hinted) > sliver) ?? limit;
  const way = side * Math.min(side * (doubtful - base), (side * (limit - base)) / 2.5);
  if (!(side * way > sliver)) return undefined;
  const unknownMagnitude = Math.abs(base) < Math.abs(way) / 1000 && Math.abs(way) > 8 * target.resolution;
  const ladder = (unknownMagnitude ? MAGNITUDE_LADDER : TAIL_LADDER).map((multiple) => rung(base, multiple * way));
  const roundest = roundestBetween(Math.min(base, base + 2 * way), Math.max(base, base + 2 * way));
  return ask([roundest, ...ladder], Math.abs(way) / 4, target);
}

/** A round number about this far from the base. */
function rung(base: number, distance: number): number {
  const slack = Math.abs(distance) / 5;
  return roundestBetween(base + distance - slack, base + distance + slack);
}

function spread([low, high]: Bounds, count: number): number[] {
  const spacing = (high - low) / (count + 1);
  return Array.from({ length: count }, (_, probe) =>
    roundestBetween(low + (probe + 0.7) * spacing, low + (probe + 1.3) * spacing),
  );
}

/** A probe moves to a point of the grid only if one is near, so that values off the grid are still found. */
function ask(probes: readonly number[], spacing: number, { resolution, askable }: Target, grid?: Grid): number[] {
  const sides = (probe: number): number[] => {
    const point = grid?.within([probe - spacing / 2, probe + spacing / 2]);
    return grid && point !== undefined ? sidesOnGrid(point, grid) : sidesOf(probe, spacing, resolution);
  };
  return probes.flatMap(sides).map((side) => clamp(side, ...askable));
}
