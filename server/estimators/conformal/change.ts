// Whether the scores have moved away from a threshold that had been found.

/** Answers that should not lean one way, while the threshold is right. */
interface Lean {
  answers: number;
  /** The sum of how far they lean that way, in coverage. */
  excess: number;
  /** The sum of their thresholds' own standard errors, in coverage. */
  slack: number;
}

/** Of a stretch of time: answers at or above the threshold that say "too low", and those below that say "too high". */
export type Stretch = [tooLow: Lean, tooHigh: Lean];

/** In standard errors. High, since every stretch is tried after every round. */
const ALARM = 4.2;
const MOST_STRETCHES = 32;

const answersIn = ([tooLow, tooHigh]: Stretch): number => tooLow.answers + tooHigh.answers;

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
    stretches.splice(at, 2, [joined(older[0], newer[0]), joined(older[1], newer[1])]);
  }
  stretches.push([
    { answers: 0, excess: 0, slack: 0 },
    { answers: 0, excess: 0, slack: 0 },
  ]);
}

export function addLean(stretches: Stretch[], side: 0 | 1, lean: Lean): void {
  const latest = stretches[stretches.length - 1];
  latest[side] = joined(latest[side], lean);
}

/** Whether the answers since any one moment lean further than their noise and the thresholds' errors explain. */
export function hasChanged(stretches: readonly Stretch[], answerVariance: number): boolean {
  return [0, 1].some((side) => {
    let since: Lean = { answers: 0, excess: 0, slack: 0 };
    return stretches.toReversed().some((stretch) => {
      since = joined(since, stretch[side]);
      return (
        since.answers >= 100 && since.excess > ALARM * Math.sqrt(since.answers * answerVariance + since.slack ** 2)
      );
    });
  });
}
