// Whether the scores have moved away from a threshold that had been found.

/** Answers that should not lean one way, while the threshold is right. */
interface Lean {
  answers: number;
  /** The sum of how far they lean that way, in coverage. */
  excess: number;
  /** The sum of their thresholds' own standard errors, in coverage. */
  slack: number;
}

/**
 * Too little coverage at or above the threshold, and too much at or below it. The threshold's own answers also count
 * alone, since a search that drift has confused asks far away, where nothing shows.
 */
const SIGNS = ["shortAbove", "shortAt", "overBelow", "overAt"] as const;
type Sign = (typeof SIGNS)[number];

/** The answers of a stretch of time. */
export type Stretch = Record<Sign, Lean>;

const MOST_STRETCHES = 32;
const NO_LEAN: Lean = { answers: 0, excess: 0, slack: 0 };

function stretchOf(leanOf: (sign: Sign) => Lean): Stretch {
  return Object.fromEntries(SIGNS.map((sign) => [sign, leanOf(sign)])) as Stretch;
}

function answersIn({ shortAbove, overBelow }: Stretch): number {
  return shortAbove.answers + overBelow.answers;
}

function joined(a: Lean, b: Lean): Lean {
  return { answers: a.answers + b.answers, excess: a.excess + b.excess, slack: a.slack + b.slack };
}

/** Opens a new stretch. Older ones are joined, so that each stays short beside its age. */
export function openStretch(stretches: Stretch[]): void {
  if (stretches.length >= MOST_STRETCHES) {
    let [age, least, at] = [1, Number.POSITIVE_INFINITY, 0];
    for (let index = stretches.length - 2; index >= 0; index--) {
      age += answersIn(stretches[index + 1]);
      const share = (answersIn(stretches[index]) + answersIn(stretches[index + 1])) / age;
      if (share < least) [least, at] = [share, index];
    }
    const [older, newer] = stretches.slice(at, at + 2);
    stretches.splice(
      at,
      2,
      stretchOf((sign) => joined(older[sign], newer[sign])),
    );
  }
  stretches.push(stretchOf(() => NO_LEAN));
}

export function addLean(stretches: Stretch[], sign: Sign, lean: Lean): void {
  const latest = stretches[stretches.length - 1];
  latest[sign] = joined(latest[sign], lean);
}

/** Whether the answers since any one moment lean by more than `alarm` standard errors, the thresholds' own included. */
export function hasChanged(stretches: readonly Stretch[], answerVariance: number, alarm: number): boolean {
  return SIGNS.some((sign) => {
    let since = NO_LEAN;
    return stretches.toReversed().some((stretch) => {
      since = joined(since, stretch[sign]);
      return (
        since.answers >= 100 && since.excess > alarm * Math.sqrt(since.answers * answerVariance + since.slack ** 2)
      );
    });
  });
}
