import { MAX_SITES } from "../../../../shared/studies/site-query.js";
import { hasDrifted } from "../../quantile/drift.js";
import { answersIn, Tally, type TallySnapshot } from "../../quantile/tally.js";

export interface Cell {
  readonly site: number;
  readonly answers: number;
  readonly yes: number;
}

/** All answers at one threshold. */
export interface Column {
  readonly threshold: number;
  /** The first that asked it. */
  readonly round: number;
  readonly cells: readonly Cell[];
}

export interface SiteTallySnapshot {
  readonly asked: { readonly threshold: number; readonly round: number }[];
  readonly cells: TallySnapshot;
}

/**
 * Answers by site and threshold. Each pair is a question of its own in a plain tally, under a number that stands for
 * both. So the test for drift compares a site only with itself, and a changing mix of sites cannot set it off.
 */
export class SiteTally {
  readonly #asked: SiteTallySnapshot["asked"];
  readonly #positions: Map<number, number>;
  readonly #cells: Tally;

  constructor(snapshot?: SiteTallySnapshot) {
    this.#asked = [...(snapshot?.asked ?? [])];
    this.#positions = new Map(this.#asked.map(({ threshold }, position) => [threshold, position]));
    this.#cells = new Tally(snapshot?.cells);
  }

  begin(round: number, thresholds: readonly number[]): void {
    this.#cells.begin(round, []);
    for (const threshold of thresholds) {
      if (!this.#positions.has(threshold)) this.#positions.set(threshold, this.#asked.push({ threshold, round }) - 1);
    }
  }

  add(round: number, threshold: number, { site, answers, yes }: Cell): void {
    this.#cells.add(round, { threshold: (this.#positions.get(threshold) as number) * MAX_SITES + site, answers, yes });
  }

  /** Those with answers, by ascending threshold. */
  columns(): Column[] {
    const columns = this.#asked.map(({ threshold, round }) => ({ threshold, round, cells: [] as Cell[] }));
    for (const { threshold: question, answers, yes } of this.#cells.pooled) {
      columns[Math.floor(question / MAX_SITES)].cells.push({ site: question % MAX_SITES, answers, yes });
    }
    return columns.filter(({ cells }) => cells.length > 0).sort((first, second) => first.threshold - second.threshold);
  }

  /** The sites that answered in the latest rounds, which together hold at least this many answers. */
  heardInLatest(answers: number): Set<number> {
    const heard = new Set<number>();
    let wanted = answers;
    for (const { rows } of this.#cells.rounds.toReversed()) {
      if (wanted <= 0) break;
      for (const { threshold: question } of rows) heard.add(question % MAX_SITES);
      wanted -= answersIn(rows);
    }
    return heard;
  }

  hasDrifted(): boolean {
    return hasDrifted(this.#cells);
  }

  snapshot(): SiteTallySnapshot {
    return { asked: this.#asked, cells: this.#cells.snapshot() };
  }
}
