export interface ActivityReport {
  readonly reportsPerSecond: number;
  /** Open sockets that have asked for this study. An edge process is one, however many devices it fronts. */
  readonly connections: number;
  /** Since the server started: devices' own reasons for declining, and the codes of messages that were rejected. */
  readonly refusals: Readonly<Record<string, number>>;
}

const RATE_SECONDS = 3;

/** How busy a study is. None of this is stored. */
export class Activity {
  connections: number = 0;
  storeFailures: number = 0;
  readonly #refusals: Record<string, number> = {};
  /** Reports by the second in which they were stored. */
  readonly #recent: Map<number, number> = new Map();

  countReports(count: number, now: number): void {
    const second = Math.floor(now / 1000);
    this.#recent.set(second, (this.#recent.get(second) ?? 0) + count);
    for (const earlier of this.#recent.keys()) if (earlier < second - RATE_SECONDS) this.#recent.delete(earlier);
  }

  /** @param reason From a closed list, never a sender's own text. */
  countRefusals(reason: string, count: number): void {
    if (count > 0) this.#refusals[reason] = (this.#refusals[reason] ?? 0) + count;
  }

  report(now: number): ActivityReport {
    const from = Math.floor(now / 1000) - RATE_SECONDS;
    const reports = [...this.#recent].reduce((total, [second, count]) => total + (second >= from ? count : 0), 0);
    const reportsPerSecond = Math.round(reports / (now / 1000 - from));
    return { reportsPerSecond, connections: this.connections, refusals: { ...this.#refusals } };
  }
}
