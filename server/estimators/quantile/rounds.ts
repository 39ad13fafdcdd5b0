import { clamp, sum } from "../../../shared/math/scalars.js";
import type { MultipleQuery } from "../../../shared/studies/multiple.js";
import { type QuantileSpec, type ThresholdQuery, tausOf } from "../../../shared/studies/quantile.js";
import type { Findings } from "../../../shared/studies/result.js";
import type { Estimator, ReportBatch, Round, RoundPlan } from "../estimator.js";
import { THRESHOLDS_PER_ROUND } from "./design.js";
import { findingsOf } from "./findings.js";
import { GridFinder, type GridSnapshot } from "./grid-finder.js";
import { QuantileSearch, type SearchSnapshot } from "./search.js";
import { Target } from "./target.js";

/** A round's size, as a share of the reports so far. */
const GROWTH = 0.15;
const LARGEST_ROUND = 1_000_000;
/** Per quantile, in answers without noise: what it takes to tell a round's probes apart while they are far apart. */
const SMALLEST_ROUND = 36;

type QuantileQuery = ThresholdQuery | MultipleQuery;

export interface RoundsSnapshot {
  readonly searches: SearchSnapshot[];
  readonly grid: GridSnapshot;
}

/**
 * The default method. Each quantile has a search of its own and an equal share of every round of thresholds.
 * A few small rounds in between ask about the grid instead.
 */
export class RoundsEstimator implements Estimator<QuantileQuery, RoundsSnapshot> {
  readonly #spec: QuantileSpec;
  readonly #searches: readonly QuantileSearch[];
  readonly #finder: GridFinder;

  constructor(spec: QuantileSpec, snapshot?: RoundsSnapshot) {
    this.#spec = spec;
    this.#searches = tausOf(spec).map(
      (tau, index) =>
        new QuantileSearch(new Target(tau, spec.epsilon, spec.value), spec.level, snapshot?.searches[index]),
    );
    this.#finder = new GridFinder(spec.epsilon, spec.value, snapshot?.grid);
    this.#shareGrid();
  }

  plan(): RoundPlan<QuantileQuery> {
    const { epsilon, value } = this.#spec;
    const searches = this.#searches;
    const reports = sum(searches.map((search) => search.answers));
    const aboutGrid = this.#finder.plan(reports);
    if (aboutGrid) return aboutGrid;
    const queries = searches.flatMap((search) => {
      const { tau } = search.target;
      return search
        .nextThresholds()
        .map((threshold): ThresholdQuery => ({ type: "threshold", epsilon, value, threshold, tau }));
    });
    const smallest = searches.length * clamp(SMALLEST_ROUND / searches[0].target.channel.signal ** 2, 60, 2000);
    return { queries, answers: Math.ceil(clamp(GROWTH * reports, smallest, LARGEST_ROUND)) };
  }

  begin({ index, queries }: Round<QuantileQuery>): void {
    const thresholds = queries.flatMap((query) => (query.type === "threshold" ? query.threshold : []));
    if (thresholds.length === 0) return;
    this.#searches.forEach((search, position) => {
      search.begin(index, thresholds.slice(position * THRESHOLDS_PER_ROUND, (position + 1) * THRESHOLDS_PER_ROUND));
    });
  }

  absorb({ round, queryIndices, values }: ReportBatch<QuantileQuery>): void {
    const answers = new Uint32Array(round.queries.length);
    const yes = new Uint32Array(round.queries.length);
    for (let report = 0; report < queryIndices.length; report++) {
      answers[queryIndices[report]]++;
      yes[queryIndices[report]] += values[report];
    }
    round.queries.forEach((query, at) => {
      if (answers[at] === 0) return;
      if (query.type === "multiple") {
        this.#finder.add(query, answers[at], yes[at]);
        this.#shareGrid();
      } else {
        const search = this.#searches[Math.floor(at / THRESHOLDS_PER_ROUND)];
        search.add(round.index, { threshold: query.threshold, answers: answers[at], yes: yes[at] });
      }
    });
  }

  findings(): Findings {
    return findingsOf(
      this.#searches.map((search) => search.target),
      this.#searches.map((search) => search.assessment()),
    );
  }

  successor(): RoundsSnapshot {
    return { searches: this.#searches.map((search) => search.successor()), grid: this.#finder.successor() };
  }

  snapshot(): RoundsSnapshot {
    return { searches: this.#searches.map((search) => search.snapshot()), grid: this.#finder.snapshot() };
  }

  #shareGrid(): void {
    for (const search of this.#searches) search.expectGrid(this.#finder.step, this.#finder.unfinished);
  }
}
