import { type QuantileSpec, type ThresholdQuery, tausOf } from "../../../shared/studies/quantile.js";
import type { Findings, Warning } from "../../../shared/studies/result.js";
import { selfNormalizedCriticalValue } from "../../inference/self-normalization.js";
import type { Estimator, ReportBatch, RoundPlan } from "../estimator.js";
import { findingsOf } from "./findings.js";
import { Recursion, type RecursionSnapshot } from "./recursion.js";
import { Target } from "./target.js";

/** The steps of all answers in flight may add up to this. On data of scale 1 the iterate then does not overshoot. */
const STEPS_IN_FLIGHT = 0.25;

const NOT_CONVERGED: Warning = {
  code: "not-converged",
  message:
    'The "sgd" recursion has not converged, so its estimate may be far off and its interval is withheld. It needs ' +
    'untied values of scale about 1, within ±10, and many reports. Leave out "method" for the default, which does not.',
};

/** The published method: one recursion per quantile, and a new round after every answer. */
export class SgdEstimator implements Estimator<ThresholdQuery, RecursionSnapshot[]> {
  readonly #spec: QuantileSpec;
  readonly #criticalValue: number;
  readonly #recursions: readonly Recursion[];

  constructor(spec: QuantileSpec, snapshot?: RecursionSnapshot[]) {
    this.#spec = spec;
    this.#criticalValue = selfNormalizedCriticalValue(spec.level);
    this.#recursions = tausOf(spec).map(
      (tau, index) => new Recursion(new Target(tau, spec.epsilon, spec.value), spec.level, snapshot?.[index]),
    );
  }

  plan(): RoundPlan<ThresholdQuery> {
    const { epsilon, value } = this.#spec;
    const next = this.#recursions.reduce((least, recursion) => (recursion.count < least.count ? recursion : least));
    const query: ThresholdQuery = { type: "threshold", epsilon, value, threshold: next.iterate, tau: next.target.tau };
    return { queries: [query], answers: 1, seats: Math.ceil(STEPS_IN_FLIGHT / next.nextStep) };
  }

  begin(): void {}

  absorb({ round, values }: ReportBatch<ThresholdQuery>): void {
    const { tau, threshold } = round.queries[0];
    const recursion = this.#recursions.find(({ target }) => target.tau === tau) as Recursion;
    for (const yes of values) recursion.update(threshold, yes);
  }

  findings(): Findings {
    const findings = findingsOf(
      this.#recursions.map(({ target }) => target),
      this.#recursions.map((recursion) => recursion.assessment(this.#criticalValue)),
    );
    return findings.status === "settled" ? findings : { ...findings, warnings: [...findings.warnings, NOT_CONVERGED] };
  }

  snapshot(): RecursionSnapshot[] {
    return this.#recursions.map((recursion) => recursion.snapshot());
  }
}
