import { BitRandomizer } from "../../../shared/mechanisms/randomized-response.js";
import type { NumericField } from "../../../shared/studies/common.js";
import type { ThresholdQuery } from "../../../shared/studies/quantile.js";
import type { ReportBatch, Round, RoundPlan } from "../estimator.js";
import {
  firstGuess,
  refine,
  type Spread,
  type SurveyRow,
  type SurveyTarget,
  thresholdsAround,
} from "./spread-survey.js";

export interface PilotField {
  readonly value: NumericField;
  readonly tau: number;
}

type Guess = Spread & { readonly found: boolean };

/** Each round's guesses, and the answers to the questions that it put around them, field by field. */
export type PilotSnapshot = { readonly guesses: readonly Guess[]; readonly rows: SurveyRow[][] }[];

/** Enough for a range a million times too wide. A field that is still not found is as good as constant. */
const MAX_ROUNDS = 9;

/** The first rounds of a regression: one-bit questions that find each field's rough place and scale. */
export class Pilot {
  readonly #fields: readonly PilotField[];
  readonly #epsilon: number;
  readonly #randomizer: BitRandomizer;
  readonly #rounds: PilotSnapshot;

  constructor(fields: readonly PilotField[], epsilon: number, snapshot: PilotSnapshot = []) {
    this.#fields = fields;
    this.#epsilon = epsilon;
    this.#randomizer = new BitRandomizer(epsilon);
    this.#rounds = snapshot;
  }

  /** The next round, or the spread of every field once no more rounds are needed. */
  next(): RoundPlan<ThresholdQuery> | readonly Spread[] {
    const guesses = this.#fields.map((_, index) => this.#guess(index));
    if (this.#rounds.length >= MAX_ROUNDS || guesses.every(({ found }) => found)) return guesses;

    const queries: ThresholdQuery[] = [];
    const shares: number[] = [];
    let answers = 0;
    this.#fields.forEach(({ value, tau }, index) => {
      if (guesses[index].found) return;
      const tailCost = Math.min(30, Math.round(1 / (4 * tau * (1 - tau))));
      answers += tailCost * Math.max(240, Math.ceil(70 / this.#randomizer.signal ** 2));
      for (const threshold of thresholdsAround(guesses[index], this.#target(index))) {
        queries.push({ type: "threshold", epsilon: this.#epsilon, value, threshold, tau });
        shares.push(tailCost);
      }
    });
    return { queries, shares, answers, note: guesses };
  }

  begin({ queries, note }: Round<ThresholdQuery>): void {
    const rows = this.#fields.map(({ value }) =>
      queries
        .filter((query) => query.value.field === value.field)
        .map(({ threshold }) => ({ threshold, answers: 0, yes: 0 })),
    );
    this.#rounds.push({ guesses: note as Guess[], rows });
  }

  absorb({ round, queryIndices, values }: ReportBatch<ThresholdQuery>): void {
    const rows = this.#rounds[round.index].rows.flat();
    queryIndices.forEach((query, report) => {
      rows[query].answers++;
      rows[query].yes += values[report];
    });
  }

  snapshot(): PilotSnapshot {
    return this.#rounds;
  }

  #guess(index: number): Guess {
    const last = this.#rounds.at(-1)?.guesses[index];
    if (!last) return { ...firstGuess(this.#target(index)), found: false };
    if (last.found) return last;
    // Older questions lie far from the quantile, where the curve need not be logistic.
    const rows = this.#rounds.slice(-2).flatMap((round) => round.rows[index]);
    return refine(last, rows, this.#target(index));
  }

  #target(index: number): SurveyTarget {
    const { value, tau } = this.#fields[index];
    return { range: value.range, tau, flipProbability: this.#randomizer.flipProbability };
  }
}
