import { sum } from "../../../shared/math/scalars.js";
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

interface PilotRound {
  readonly index: number;
  /** Field by field. */
  readonly rows: SurveyRow[][];
}

export interface PilotSnapshot {
  /** Each with the guesses that it put its questions around. */
  readonly surveys: (PilotRound & { readonly guesses: readonly Guess[] })[];
  readonly rechecks: PilotRound[];
}

/** Enough for a range a million times too wide. A field that is still not found is as good as constant. */
const MAX_SURVEYS = 9;
const FIRST_RECHECK_REPORTS = 15_000;
const RECHECK_SHARE = 0.01;
const DRIFT_Z_SCORE = 4.5;

/**
 * The one-bit questions of a regression. Its first rounds find each field's rough place and scale. Their last questions
 * are asked again whenever the reports have doubled, which shows whether the devices are still of the same sort.
 */
export class Pilot {
  readonly #fields: readonly PilotField[];
  readonly #epsilon: number;
  readonly #randomizer: BitRandomizer;
  readonly #rounds: PilotSnapshot;

  constructor(fields: readonly PilotField[], epsilon: number, snapshot?: PilotSnapshot) {
    this.#fields = fields;
    this.#epsilon = epsilon;
    this.#randomizer = new BitRandomizer(epsilon);
    this.#rounds = snapshot ?? { surveys: [], rechecks: [] };
  }

  /** The next round, or the spread of every field once no more rounds are needed. */
  survey(): RoundPlan<ThresholdQuery> | readonly Spread[] {
    const guesses = this.#fields.map((_, field) => this.#guess(field));
    if (this.#rounds.surveys.length >= MAX_SURVEYS || guesses.every(({ found }) => found)) return guesses;

    const queries = guesses.flatMap((guess, field) =>
      guess.found ? [] : this.#ask(field, thresholdsAround(guess, this.#target(field))),
    );
    const shares = queries.map(({ tau }) => Math.min(30, Math.round(1 / (4 * tau * (1 - tau)))));
    const answers = sum(shares) * Math.max(30, Math.ceil(9 / this.#randomizer.signal ** 2));
    return { queries, shares, answers, note: guesses };
  }

  /** A round that repeats the survey's questions, if one is due. */
  recheck(reports: number): RoundPlan<ThresholdQuery> | undefined {
    const due = reports >= FIRST_RECHECK_REPORTS * 2 ** this.#rounds.rechecks.length && this.#fields.length > 0;
    if (!due) return undefined;
    const queries = this.#fields.flatMap((_, field) =>
      this.#ask(
        field,
        this.#telltaleRows(field).map(({ threshold }) => threshold),
      ),
    );
    return { queries, answers: Math.min(100_000, Math.ceil(RECHECK_SHARE * reports)) };
  }

  /** Whether some field's share of yeses differs between earlier and later askings of the same questions. */
  get drifts(): boolean {
    return this.#fields.some((_, field) => {
      const askings = [this.#telltaleRows(field), ...this.#rounds.rechecks.map(({ rows }) => rows[field])];
      return askings.some((_, split) => differ(askings.slice(0, split).flat(), askings.slice(split).flat()));
    });
  }

  begin({ index, queries, note }: Round<ThresholdQuery>): void {
    const rows = this.#fields.map(({ value }) =>
      queries
        .filter((query) => query.value.field === value.field)
        .map(({ threshold }) => ({ threshold, answers: 0, yes: 0 })),
    );
    if (note) this.#rounds.surveys.push({ index, rows, guesses: note as Guess[] });
    else this.#rounds.rechecks.push({ index, rows });
  }

  absorb({ round, queryIndices, values }: ReportBatch<ThresholdQuery>): void {
    const { surveys, rechecks } = this.#rounds;
    const rows = ([...surveys, ...rechecks].find(({ index }) => index === round.index) as PilotRound).rows.flat();
    queryIndices.forEach((query, report) => {
      rows[query].answers++;
      rows[query].yes += values[report];
    });
  }

  snapshot(): PilotSnapshot {
    return this.#rounds;
  }

  /** For the next window: the questions to repeat, without their answers and outside the numbering of its rounds. */
  successor(): PilotSnapshot {
    const rows = this.#fields.map((_, field) =>
      this.#telltaleRows(field).map(({ threshold }) => ({ threshold, answers: 0, yes: 0 })),
    );
    return { surveys: [{ index: -1, rows, guesses: [] }], rechecks: [] };
  }

  #ask(field: number, thresholds: readonly number[]): ThresholdQuery[] {
    return thresholds.map((threshold) => ({
      type: "threshold",
      epsilon: this.#epsilon,
      threshold,
      ...this.#fields[field],
    }));
  }

  /** A field's last questions that fell among its values: only their answers change when the values move either way. */
  #telltaleRows(field: number): SurveyRow[] {
    const { surveys, rechecks } = this.#rounds;
    const asked = surveys.map(({ rows }) => rows[field]).filter((rows) => rows.length > 0);
    // Late answers must not change the choice once it has been repeated.
    const repeated = rechecks[0]?.rows[field];
    const chosen = asked.findLast((rows) =>
      repeated
        ? rows.every(({ threshold }, row) => threshold === repeated[row].threshold)
        : Math.abs(this.#randomizer.decode(totalOf(rows, "yes") / totalOf(rows, "answers")) - 0.5) < 0.4,
    );
    return chosen ?? asked.at(-1) ?? [];
  }

  #guess(field: number): Guess {
    const last = this.#rounds.surveys.at(-1)?.guesses[field];
    if (!last) return { ...firstGuess(this.#target(field)), found: false };
    if (last.found) return last;
    // Older questions lie far from the quantile, where the curve need not be logistic.
    const rows = this.#rounds.surveys.slice(-2).flatMap((round) => round.rows[field]);
    return refine(last, rows, this.#target(field));
  }

  #target(field: number): SurveyTarget {
    const { value, tau } = this.#fields[field];
    return { range: value.range, tau, flipProbability: this.#randomizer.flipProbability };
  }
}

/** Seats are dealt to the questions evenly, so the shares of yeses can be compared as they are. */
function differ(early: readonly SurveyRow[], late: readonly SurveyRow[]): boolean {
  const [earlyCount, lateCount] = [totalOf(early, "answers"), totalOf(late, "answers")];
  // A coin's variance is at most a quarter.
  const error = Math.sqrt((1 / earlyCount + 1 / lateCount) / 4);
  return Math.abs(totalOf(early, "yes") / earlyCount - totalOf(late, "yes") / lateCount) > DRIFT_Z_SCORE * error;
}

function totalOf(rows: readonly SurveyRow[], key: "yes" | "answers"): number {
  return sum(rows.map((row) => row[key]));
}
