// Intervals for a parameter in [0, 1], from a sum of bounded terms that have mean zero at its true value.
import { normalCriticalValue } from "../../shared/math/distributions.js";
import { bisect, clamp } from "../../shared/math/scalars.js";

/** The terms at one candidate value. Their sum tends to be positive where the candidate is too low. */
export interface Score {
  readonly sum: number;
  readonly squares: number;
  /** No term can be below −`below`, or above `above`. Both are of the order of 1 at most. */
  readonly below: number;
  readonly above: number;
}

export type ScoreAt = (candidate: number) => Score;

/** Whether terms that cannot fall below −`reach` have too large a sum for a mean of zero. */
export type ExcessTest = (sum: number, squares: number, reach: number) => boolean;

/**
 * A score test for one look. Were the mean zero, terms at the far bound would have to make up for the excess, so their
 * variance is counted too. That keeps it true of rare values and small samples; for coins it is a little wider than
 * Wilson's interval.
 */
export function singleLookTest(level: number): ExcessTest {
  const squaredCritical = normalCriticalValue(level) ** 2;
  return (sum, squares, reach) => {
    // A correction for continuity, since the sum moves in steps of about 1.
    const excess = sum - 0.5;
    return excess > 0 && excess ** 2 > squaredCritical * (squares + reach * sum);
  };
}

const BET_RATIO = 2 / 3;
const BETS: readonly number[] = Array.from({ length: 26 }, (_, index) => 0.9 * BET_RATIO ** index);

/**
 * A test that holds at all looks at once, exactly, from the first term on. It is Ville's inequality for an even mixture
 * of the empirical-Bernstein supermartingales of "Time-uniform, nonparametric, nonasymptotic confidence sequences"
 * (Howard, Ramdas, McAuliffe and Sekhon). Only the three best bets are added up, which errs on the safe side.
 */
export function everyLookTest(level: number): ExcessTest {
  const needed = (2 * BETS.length) / (1 - level);
  return (sum, squares, reach) => {
    if (!(sum > 0)) return false;
    const bestBet = sum / (squares + reach * sum);
    const nearest = clamp(Math.round(Math.log(bestBet / BETS[0]) / Math.log(BET_RATIO)), 1, BETS.length - 2);
    let wealth = 0;
    for (let index = nearest - 1; index <= nearest + 1; index++) {
      const bet = BETS[index];
      const stake = Math.max(bet * reach, 1e-4);
      if (stake >= 1) continue;
      const penalty = (-Math.log1p(-stake) - stake) / stake ** 2;
      wealth += Math.exp(bet * sum - penalty * bet ** 2 * squares);
    }
    return wealth >= needed;
  };
}

const BISECTIONS = 40;

/** The candidate at which the sum is zero, or the end that comes nearest. */
export function scoreRoot(scoreAt: ScoreAt): number {
  if (scoreAt(0).sum <= 0) return 0;
  if (scoreAt(1).sum >= 0) return 1;
  return bisect((candidate) => -scoreAt(candidate).sum, 0, 1, BISECTIONS);
}

/**
 * The outermost candidates that the test lets stand.
 * @param scans Into how many parts to cut each side first, where those candidates need not be all in one piece.
 */
export function scoreInterval(scoreAt: ScoreAt, root: number, test: ExcessTest, scans: number = 1): [number, number] {
  // Noise can point beyond an end. It is then read as pointing at the end, so that the interval never shrinks to nothing.
  const overshoot = root === 0 || root === 1 ? scoreAt(root).sum : 0;
  const towards = (end: 0 | 1): number => {
    const at = (way: number): number => root + way * (end - root);
    const rejects = (way: number): boolean => {
      const { sum, squares, below, above } = scoreAt(at(way));
      return end === 0 ? test(sum - overshoot, squares, below) : test(overshoot - sum, squares, above);
    };
    if (!rejects(1)) return end;
    let part = scans - 1;
    while (part > 0 && rejects(part / scans)) part--;
    return at(bisect((way) => (rejects(way) ? 1 : -1), part / scans, (part + 1) / scans, BISECTIONS));
  };
  return [towards(0), towards(1)];
}
