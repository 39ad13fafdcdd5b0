export interface Row {
  readonly threshold: number;
  answers: number;
  yes: number;
}

export interface RoundRows {
  readonly index: number;
  /** By ascending threshold. */
  readonly rows: Row[];
}

export interface TallySnapshot {
  readonly pooled: Row[];
  readonly rounds: RoundRows[];
}

/** Older rounds live on in the pooled rows alone, which keeps the state small however long a study runs. */
const ROUNDS_KEPT = 96;

/** The first of the ascending rows whose threshold is at least this one. */
export function positionOf(rows: readonly Row[], threshold: number): number {
  let low = 0;
  let high = rows.length;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (rows[middle].threshold < threshold) low = middle + 1;
    else high = middle;
  }
  return low;
}

export function answersIn(rows: readonly Row[]): number {
  return rows.reduce((total, row) => total + row.answers, 0);
}

function rowAt(rows: Row[], threshold: number): Row {
  const position = positionOf(rows, threshold);
  if (rows[position]?.threshold !== threshold) rows.splice(position, 0, { threshold, answers: 0, yes: 0 });
  return rows[position];
}

/** Answers by threshold. A report only adds to its row, so the order of arrival changes nothing. */
export class Tally {
  /** Over all rounds, by ascending threshold. A row may still be without answers. */
  readonly pooled: Row[];
  /** The latest rounds, oldest first. */
  readonly rounds: RoundRows[];

  constructor(snapshot?: TallySnapshot) {
    const copy = (rows: readonly Row[]): Row[] => rows.map((row) => ({ ...row }));
    this.pooled = copy(snapshot?.pooled ?? []);
    this.rounds = (snapshot?.rounds ?? []).map(({ index, rows }) => ({ index, rows: copy(rows) }));
  }

  begin(index: number, thresholds: readonly number[]): void {
    const rows: Row[] = [];
    for (const threshold of thresholds) {
      rowAt(rows, threshold);
      rowAt(this.pooled, threshold);
    }
    this.rounds.push({ index, rows });
    if (this.rounds.length > ROUNDS_KEPT) this.rounds.shift();
  }

  add(round: number, { threshold, answers, yes }: Row): void {
    const own = this.rounds.findLast(({ index }) => index === round);
    for (const rows of own ? [this.pooled, own.rows] : [this.pooled]) {
      const row = rowAt(rows, threshold);
      row.answers += answers;
      row.yes += yes;
    }
  }

  snapshot(): TallySnapshot {
    return { pooled: this.pooled, rounds: this.rounds };
  }
}
