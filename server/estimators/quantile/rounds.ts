import { clamp, sum } from "../../../shared/math/scalars.js";
import { type QuantileSpec, type ThresholdQuery, tausOf } from "../../../shared/studies/quantile.js";
import type { Findings } from "../../../shared/studies/result.js";
import type { Estimator, ReportBatch, Round, RoundPlan } from "../estimator.js";
import { THRESHOLDS_PER_ROUND } from "./design.js";
import { findingsOf } from "./findings.js";
import { QuantileSearch, type SearchSnapshot } from "./search.js";
import { Target } from "./target.js";

/** A round's size, as a share of the reports so far. */
const GROWTH = 0.15;
const LARGEST_ROUND = 1_000_000;
/** Per quantile, in answers without noise: what it takes to tell a round's probes apart while they are far apart. */
const SMALLEST_ROUND = 36;

/** The default method. Each quantile has a search of its own and an equal share of every round. */
export class RoundsEstimator implements Estimator<ThresholdQuery, SearchSnapshot[]> {
  readonly #spec: QuantileSpec;
  readonly #searches: readonly QuantileSearch[];

  constructor(spec: QuantileSpec, snapshot?: SearchSnapshot[]) {
    this.#spec = spec;
    this.#searches = tausOf(spec).map(
      (tau, index) => new QuantileSearch(new Target(tau, spec.epsilon, spec.value), spec.level, snapshot?.[index]),
    );
  }

  plan(): RoundPlan<ThresholdQuery> {
    const { epsilon, value } = this.#spec;
    const searches = this.#searches;
    const queries = searches.flatMap((search) => {
      const { tau } = search.target;
      return search
        .nextThresholds()
        .map((threshold): ThresholdQuery => ({ type: "threshold", epsilon, value, threshold, tau }));
    });
    const smallest = searches.length * clamp(SMALLEST_ROUND / searches[0].target.channel.signal ** 2, 60, 2000);
    const reports = sum(searches.map((search) => search.answers));
    return { queries, answers: Math.ceil(clamp(GROWTH * reports, smallest, LARGEST_ROUND)) };
  }

  begin({ index, queries }: Round<ThresholdQuery>): void {
    const thresholds = queries.map(({ threshold }) => threshold);
    this.#searches.forEach((search, position) => {
      search.begin(index, thresholds.slice(position * THRESHOLDS_PER_ROUND, (position + 1) * THRESHOLDS_PER_ROUND));
    });
  }

  absorb({ round, queryIndices, values }: ReportBatch<ThresholdQuery>): void {
    const answers = new Uint32Array(round.queries.length);
    const yes = new Uint32Array(round.queries.length);
    for (let report = 0; report < queryIndices.length; report++) {
      answers[queryIndices[report]]++;
      yes[queryIndices[report]] += values[report];
    }
    round.queries.forEach(({ threshold }, query) => {
      if (answers[query] === 0) return;
      const search = this.#searches[Math.floor(query / THRESHOLDS_PER_ROUND)];
      search.add(round.index, { threshold, answers: answers[query], yes: yes[query] });
    });
  }

  findings(): Findings {
    return findingsOf(
      this.#searches.map((search) => search.target),
      this.#searches.map((search) => search.assessment()),
    );
  }

  successor(): SearchSnapshot[] {
    return this.#searches.map((search) => search.successor());
  }

  snapshot(): SearchSnapshot[] {
    return this.#searches.map((search) => search.snapshot());
  }
}
