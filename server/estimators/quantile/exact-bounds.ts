import { nextUp } from "../../../shared/math/round-numbers.js";
import { shortfallEvidence } from "../../inference/confidence-sequence.js";
import { positionOf, type Tally } from "./tally.js";
import { type Bounds, UNBOUNDED } from "./target.js";

/** Half of the error rate goes to this many first rounds. */
const EARLY_ROUNDS = 20;

/**
 * Bounds that hold at all times and for every distribution, from monotonicity alone.
 *
 * If the quantile is at most a, every answer at a threshold from a up is yes with probability at least `yesRate`.
 * So each round opens a test for each span [a, b] of its thresholds, on the answers inside the span from that round on:
 * too few yeses put the quantile above a, and too many put it at or below b. The spans are fixed before their answers
 * exist, and the tests share the error rate.
 */
export function exactBounds({ pooled, rounds }: Tally, yesRate: number, errorRate: number): Bounds {
  let [low, high] = UNBOUNDED;
  const answersSince = new Float64Array(pooled.length);
  const yesSince = new Float64Array(pooled.length);
  for (const { index, rows } of rounds.toReversed()) {
    const positions = rows.map(({ threshold }) => positionOf(pooled, threshold));
    rows.forEach((row, at) => {
      answersSince[positions[at]] += row.answers;
      yesSince[positions[at]] += row.yes;
    });
    const roundShare = EARLY_ROUNDS / ((index + EARLY_ROUNDS) * (index + EARLY_ROUNDS + 1));
    const needed = Math.log((rows.length * (rows.length + 1)) / (errorRate * roundShare));

    for (let first = 0; first < rows.length; first++) {
      let answers = 0;
      let yes = 0;
      for (let last = first, next = positions[first]; last < rows.length; last++) {
        const from = rows[first].threshold;
        const to = rows[last].threshold;
        for (; next <= positions[last]; next++) {
          answers += answersSince[next];
          yes += yesSince[next];
        }
        // Pearson's statistic is at least the evidence, and far cheaper.
        if ((yes - answers * yesRate) ** 2 <= needed * answers * yesRate * (1 - yesRate)) continue;
        if (from >= low && shortfallEvidence(yes, answers, yesRate) > needed) low = nextUp(from);
        if (to < high && shortfallEvidence(answers - yes, answers, 1 - yesRate) > needed) high = to;
      }
    }
  }
  return [low, high];
}
