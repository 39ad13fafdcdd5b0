import { normalCriticalValue } from "../../../shared/math/distributions.js";
import { nextUp, roundestBetween } from "../../../shared/math/round-numbers.js";
import { clamp } from "../../../shared/math/scalars.js";
import { sequenceCriticalValue } from "../../inference/confidence-sequence.js";
import { hasDrifted } from "./drift.js";
import { exactBounds } from "./exact-bounds.js";
import type { Grid } from "./grid.js";
import { LocalFit } from "./local-fit.js";
import { fitLocalLine, type LocalLine } from "./local-line.js";
import { MONOTONE_ALLOWANCE, MonotoneFit } from "./monotone-fit.js";
import { probeBetween } from "./probe.js";
import { answersIn, type Row, type Tally } from "./tally.js";
import { type Bounds, hull, overlap, type Target, UNBOUNDED } from "./target.js";

/** What the rows say about the shape of the distribution near the quantile. The next thresholds follow from it. */
export interface Survey {
  /** Those with answers. */
  readonly rows: readonly Row[];
  readonly answers: number;
  readonly monotone: MonotoneFit;
  /** What most values lie on, by their own account. */
  readonly grid?: Grid;
  /** Absent until the quantile is bracketed closely, and wherever no model fits. */
  readonly fit?: LocalFit;
}

export type Condition = "ties" | "drift" | "below-range" | "above-range" | "near-bottom" | "near-top";

export interface Assessment {
  readonly value: number | null;
  readonly interval: Bounds;
  readonly live: Bounds;
  readonly settled: boolean;
  readonly condition?: Condition;
  /** Of the grid that the estimate lies on, where one was found. */
  readonly step?: number;
  /** At the quantile, per unit of the value, where the distribution is smooth enough to have one. */
  readonly density?: number;
}

/** Floors in log-odds, below which a local fit may steer the questions, and may give the intervals. */
const FIT_STEERS = 0.3;
const FIT_HOLDS = 0.15;
/** What `live` asks of a fit. It has no second chance, and early on a gap can pass for a slope. */
const WATCH = { floor: 0.085, clarity: 2.6, earlyUntil: 0.047, earlyClarity: 4 };
/**
 * The share of the critical value at which `interval` guards against ties and gaps that are merely possible. At 1, as
 * for `live`, smooth data would pay with intervals a third wider. docs/quantile.md gives what is missed.
 */
const ROUGH_GUARD = 0.73;
/**
 * A fit's far tails belong to slopes that vanish beyond the last row, which the rows can never refute. While smooth
 * shapes keep this probability, `live` widens at most `factor` times faster than a normal law would.
 */
const TAIL_STRETCH = { smooth: 0.2, factor: 1.4 };
/** Where ties let `interval` collapse, it keeps this share of `live`'s reach on each side of the estimate. */
const TIED_REACH = 0.45;
/** An end moves outwards by up to this share of the width, to be a short number. */
const END_ROUNDING = 0.002;
/** In standard errors. */
const BRACKET = 2.8;
const CLEAR_JUMP = 4;
/** The exact bounds' share of `live`'s error rate. The rest goes to the asymptotic sequence. */
const EXACT_SHARE = 0.3;
/** What a line needs: rows within `reach` floors on both sides must be excluded by `evidence` standard errors. */
const SUPPORT = { clarity: 1, focus: 0.35, evidence: 1, reach: 18 };
const FOCUS_STEERS = 0.2;
const POOR_FIT = 0.001;
/** Beyond this probability of ties or a gap, the monotone fit takes over. */
const SURELY_ROUGH = 0.97;

export function survey(tally: Tally, target: Target, grid?: Grid): Survey {
  const rows = tally.pooled.filter((row) => row.answers > 0);
  const answers = answersIn(rows);
  const monotone = new MonotoneFit(rows, target.yesRate);
  if (target.logOddsFloor(answers) > FIT_STEERS) return { rows, answers, monotone, grid };

  const bracket = overlap(monotone.bounds(BRACKET), [rows[0].threshold, rows[rows.length - 1].threshold]);
  const [from, to] = overlap(monotone.bounds(1), bracket);
  const line = fitLocalLine(rows, target, bracket, clamp((from + to) / 2, ...bracket));
  if (!line || line.focus < FOCUS_STEERS || line.points.length < 4) return { rows, answers, monotone, grid };
  const fit = new LocalFit(line, target.resolution, grid);
  const trusted = fit.goodness > POOR_FIT && fit.probabilityOf("ties", "gap") < SURELY_ROUGH;
  return { rows, answers, monotone, grid, fit: trusted ? fit : undefined };
}

/** A line can be drawn through a gap or a jump too. It counts only where the rows close to its centre bear it out. */
function isSupported(line: LocalLine, monotone: MonotoneFit, { askable }: Target): boolean {
  const [low, high] = overlap(monotone.bounds(SUPPORT.evidence), askable);
  const farthest = Math.max(line.centre - low, high - line.centre) / line.unit;
  return line.clarity > SUPPORT.clarity && line.focus > SUPPORT.focus && farthest < SUPPORT.reach;
}

/** @param wary Whether ties are to be expected at places not yet known. */
export function assess(tally: Tally, target: Target, surveyed: Survey, level: number, wary: boolean): Assessment {
  const assessment = assessUnrounded(tally, target, surveyed, level, wary);
  const interval = roundOutwards(assessment.interval);
  return { ...assessment, interval, live: hull(interval, roundOutwards(assessment.live)) };
}

/** Tests end a hair beside a threshold: "above 0" is 5e-324. */
function roundOutwards([low, high]: Bounds): Bounds {
  const slackAt = (end: number): number =>
    Number.isFinite(high - low) ? END_ROUNDING * (high - low) : 1e-6 * Math.abs(end) + Number.MIN_VALUE;
  return [
    Number.isFinite(low) ? roundestBetween(low - slackAt(low), low) : low,
    Number.isFinite(high) ? roundestBetween(high, high + slackAt(high)) : high,
  ];
}

function assessUnrounded(tally: Tally, target: Target, surveyed: Survey, level: number, wary: boolean): Assessment {
  const { rows, answers, monotone, grid } = surveyed;
  if (answers === 0) return { value: null, interval: UNBOUNDED, live: UNBOUNDED, settled: false };
  const errorRate = 1 - level;
  const exact = exactBounds(tally, target.yesRate, EXACT_SHARE * errorRate);
  const floor = target.logOddsFloor(answers);
  const fit =
    floor <= FIT_HOLDS && surveyed.fit && isSupported(surveyed.fit.line, monotone, target) ? surveyed.fit : undefined;

  const boundsAt = (critical: number, guard: number, local: LocalFit | undefined): Bounds => {
    const fallback = monotone.bounds(critical + MONOTONE_ALLOWANCE);
    const [low, high] = overlap(local?.bounds(critical, guard * critical) ?? UNBOUNDED, fallback);
    // A fit says nothing beyond the thresholds that can be asked.
    return [low > target.askable[0] ? low : fallback[0], high <= target.askable[1] ? high : fallback[1]];
  };
  const interval = overlap(boundsAt(normalCriticalValue(level), wary ? 1 : ROUGH_GUARD, fit), exact);
  const tie = clearTie(surveyed, interval);
  const guess = surveyed.fit?.estimate() ?? tie ?? crossingOf(surveyed, target);
  if (exact[0] > exact[1] || hasDrifted(tally)) {
    return { value: guess, interval: UNBOUNDED, live: UNBOUNDED, settled: false, condition: "drift" };
  }
  if (interval[0] > interval[1]) return { value: clamp(guess, ...exact), interval: exact, live: exact, settled: false };
  if (exact[1] <= target.askable[0] || exact[0] > target.askable[1]) {
    const below = exact[1] <= target.askable[0];
    const condition = below ? "below-range" : "above-range";
    return { value: target.range[below ? 0 : 1], interval: exact, live: exact, settled: true, condition };
  }

  const closed = Number.isFinite(interval[1] - interval[0]);
  const inside = answersIn(
    rows.filter(({ threshold }) => nextUp(threshold) >= interval[0] && threshold <= interval[1]),
  );
  const homedIn = fit !== undefined || (floor <= FIT_HOLDS && inside >= answers / 8);
  const settled = closed && (homedIn || tie !== undefined);
  const information = (WATCH.floor / floor) ** 2;
  const critical = sequenceCriticalValue(information, (1 - EXACT_SHARE) * errorRate);
  const clarity = floor > WATCH.earlyUntil ? WATCH.earlyClarity : WATCH.clarity;
  const watched = fit && !wary && floor <= WATCH.floor && fit.line.clarity > clarity ? fit : undefined;
  const sequence = settled ? boundsAt(critical, 1, watched) : exact;
  const capped = settled && watched && watched.probabilityOf("smooth") > TAIL_STRETCH.smooth;
  const cap = capped ? stretch(interval, (TAIL_STRETCH.factor * critical) / normalCriticalValue(level)) : UNBOUNDED;
  const live = hull(interval, overlap(overlap(sequence, cap), exact));
  const value = clamp(guess, ...interval);
  const tied = tie !== undefined || (fit?.isTied ?? false);
  const edge = closed ? undefined : edgeInPlay(surveyed, interval, target);
  const towards = (end: number): number => (tied && Number.isFinite(end) ? value + TIED_REACH * (end - value) : value);
  return {
    value,
    interval: hull(interval, [towards(live[0]), towards(live[1])]),
    live,
    settled,
    condition: edge ?? (tied ? "ties" : undefined),
    step: grid?.within([value, value]) === undefined ? undefined : grid.step,
    density: surveyed.fit && !tied ? target.floor(answers) / surveyed.fit.line.unit : undefined,
  };
}

function stretch([low, high]: Bounds, factor: number): Bounds {
  const margin = ((factor - 1) * (high - low)) / 2;
  return [low - margin, high + margin];
}

function crossingOf({ monotone, grid }: Survey, { range, resolution, askable }: Target): number {
  const [low, high] = monotone.crossing().map((end) => clamp(end, ...(resolution > 0 ? askable : range)));
  return grid?.within([low, high]) ?? roundestBetween(low, high);
}

/** An end of the range that the search keeps asking about and cannot exclude. */
function edgeInPlay({ rows, answers }: Survey, [low, high]: Bounds, { askable }: Target): Condition | undefined {
  const isBusy = (row: Row, edge: number): boolean => row.threshold === edge && row.answers > 200 + answers / 20;
  if (!Number.isFinite(low) && isBusy(rows[0], askable[0])) return "near-bottom";
  return !Number.isFinite(high) && isBusy(rows[rows.length - 1], askable[1]) ? "near-top" : undefined;
}

/** The value within the bounds, and nearest the crossing, at which the share of yeses leaps with no room to do so. */
function clearTie({ rows, monotone, grid }: Survey, [low, high]: Bounds): number | undefined {
  if (high - low <= 1e-12 * Math.abs(high) && Number.isFinite(high)) return roundestBetween(low, high);
  const [from, to] = monotone.crossing();
  const distance = (value: number): number => Math.max(from - value, value - to);
  let nearest: number | undefined;
  for (let index = 1; index < rows.length; index++) {
    const below = rows[index - 1];
    const { threshold, answers, yes } = rows[index];
    if (threshold < low || below.threshold >= high) continue;
    const value = probeBetween(below.threshold, threshold, grid);
    if (value === undefined) continue;
    const rate = (below.yes + yes) / (below.answers + answers);
    const deviation = Math.sqrt(rate * (1 - rate) * (1 / below.answers + 1 / answers));
    if (yes / answers - below.yes / below.answers <= CLEAR_JUMP * deviation) continue;
    if (nearest === undefined || distance(value) < distance(nearest)) nearest = value;
  }
  return nearest;
}
