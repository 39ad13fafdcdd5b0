import { samplePermutation } from "../../shared/random/samplers.js";
import { seededRandom } from "../../shared/random/seeded.js";
import type { Query } from "../../shared/studies/registry.js";
import { type SiteThresholdQuery, writeSiteReport } from "../../shared/studies/site-query.js";
import type { ReportBatch, Round } from "../estimators/estimator.js";
import type { Counts, SumsEntry } from "./log-entry.js";

export type SiteSumsSnapshot = (readonly [key: string, counts: Counts])[];

const BATCH_REPORTS = 10_000;

type Source = Pick<SumsEntry, "round" | "log" | "site">;

function keyOf({ round, log, site }: Source): string {
  return `${round} ${log} ${site}`;
}

/** What each site has reported in the rounds of one window. Its counts are cumulative, so a repeat adds nothing. */
export class SiteSums {
  readonly #counts: Map<string, Counts>;

  constructor(snapshot: SiteSumsSnapshot = []) {
    this.#counts = new Map(snapshot);
  }

  answersFrom(source: Source): number {
    return this.#counts.get(keyOf(source))?.answers.reduce((total, count) => total + count, 0) ?? 0;
  }

  /** How many answers are new: 0 for a repeat or an older copy, and undefined if no log could have said both. */
  growthOf(entry: SumsEntry): number | undefined {
    const steps = this.#stepsOf(entry).flat();
    if (steps.every((step) => step <= 0)) return 0;
    return steps.every((step) => step >= 0) ? steps.reduce((total, step) => total + step) : undefined;
  }

  /**
   * Takes in the growth, as the reports that the site's devices would have sent directly. They are shuffled: given
   * the counts every order is as likely, and a sorted or an even one would mislead whatever measures their spread.
   * @param seed A function of the log, so that a replay draws the same order.
   */
  *admit(entry: SumsEntry, round: Round<Query>, seed: number): Generator<ReportBatch<Query>> {
    if (!this.growthOf(entry)) return;
    const codes = this.#stepsOf(entry).flatMap((steps, query) =>
      steps.flatMap((count, bit) => new Array<number>(count).fill(2 * query + bit)),
    );
    this.#counts.set(keyOf(entry), { answers: entry.answers, yes: entry.yes });
    const order = samplePermutation(codes.length, seededRandom(seed));
    for (let start = 0; start < order.length; start += BATCH_REPORTS) {
      const queryIndices: number[] = [];
      const values: number[] = [];
      for (const position of order.subarray(start, start + BATCH_REPORTS)) {
        const query = codes[position] >> 1;
        queryIndices.push(query);
        writeSiteReport(round.queries[query] as SiteThresholdQuery, entry.site, codes[position] & 1, values);
      }
      yield { round, queryIndices, values };
    }
  }

  snapshot(): SiteSumsSnapshot {
    return [...this.#counts];
  }

  #stepsOf(entry: SumsEntry): [no: number, yes: number][] {
    const known = this.#counts.get(keyOf(entry));
    return entry.answers.map((answers, query) => {
      const yes = entry.yes[query] - (known?.yes[query] ?? 0);
      return [answers - (known?.answers[query] ?? 0) - yes, yes];
    });
  }
}
