import { SottoError } from "../../shared/errors.js";
import { type AlertRule, parseAlert } from "../../shared/studies/monitoring.js";
import type { StudySpec } from "../../shared/studies/registry.js";
import type { AlertStatus, Estimate } from "../../shared/studies/result.js";
import { quote, suggest } from "../../shared/suggest.js";
import { estimatorFor } from "../estimators/registry.js";
import type { AlertEntry } from "./log-entry.js";
import type { WindowState } from "./window-state.js";

export interface AlertBookSnapshot {
  /** Each alert's latest firing. */
  readonly latest: readonly AlertEntry[];
  readonly unnotified: readonly AlertEntry[];
}

const MAX_UNNOTIFIED = 100;

/** @throws SottoError for an alert on an estimate that the study does not have. */
export function checkAlerts(spec: StudySpec, source: string = "The study spec"): void {
  if (!spec.alerts) return;
  const names = estimatorFor(spec)
    .findings()
    .estimates.map(({ name }) => name);
  for (const { alert, estimate } of spec.alerts.map(parseAlert)) {
    if (names.includes(estimate)) continue;
    const cause = `the alert ${quote(alert)} names no estimate of this study.`;
    throw new SottoError("bad-spec", `${source}: ${cause} ${suggest(estimate, names)}`);
  }
}

/** Which alerts have fired. Each fires at most once a window, and only from the live interval. */
export class AlertBook {
  readonly #rules: readonly AlertRule[];
  #latest: readonly AlertEntry[];
  #unnotified: readonly AlertEntry[];

  constructor(spec: StudySpec, snapshot?: AlertBookSnapshot) {
    this.#rules = (spec.alerts ?? []).map(parseAlert);
    this.#latest = snapshot?.latest ?? [];
    this.#unnotified = snapshot?.unnotified ?? [];
  }

  /** Firings that no webhook has taken yet, oldest first. */
  get unnotified(): readonly AlertEntry[] {
    return this.#unnotified;
  }

  due(window: WindowState, time: number): AlertEntry[] {
    return this.#rules.flatMap((rule): AlertEntry[] => {
      if (this.#hasFired(rule.alert, window.index)) return [];
      const estimate = estimateOf(rule, window);
      if (sideOf(estimate, rule.threshold) !== rule.side) return [];
      const { value, live } = estimate;
      return [{ type: "alert", alert: rule.alert, window: window.index, time, value, live, reports: window.reports }];
    });
  }

  fire(entry: AlertEntry): void {
    if (this.#hasFired(entry.alert, entry.window)) return;
    this.#latest = [...this.#latest.filter(({ alert }) => alert !== entry.alert), entry];
    this.#unnotified = [...this.#unnotified, entry].slice(-MAX_UNNOTIFIED);
  }

  markNotified(alert: string, window: number): void {
    this.#unnotified = this.#unnotified.filter((entry) => entry.alert !== alert || entry.window !== window);
  }

  /** A firing stands through the next window, which starts out knowing nothing, unless that window shows the opposite. */
  statuses(current: WindowState): AlertStatus[] {
    return this.#rules.map((rule) => {
      const last = this.#latest.find(({ alert }) => alert === rule.alert);
      const refuted = (sideOf(estimateOf(rule, current), rule.threshold) ?? rule.side) !== rule.side;
      const firing = last?.window === current.index || (last?.window === current.index - 1 && !refuted);
      return { ...rule, firing, lastFiredAt: last?.time ?? null };
    });
  }

  snapshot(): AlertBookSnapshot {
    return { latest: this.#latest, unnotified: this.#unnotified };
  }

  #hasFired(alert: string, window: number): boolean {
    return this.#latest.some((entry) => entry.alert === alert && entry.window >= window);
  }
}

function estimateOf(rule: AlertRule, window: WindowState): Estimate {
  return window.findings().estimates.find(({ name }) => name === rule.estimate) as Estimate;
}

/** The side of the threshold on which the whole live interval lies, if it does. */
function sideOf({ live: [low, high] }: Estimate, threshold: number): AlertRule["side"] | undefined {
  if (low !== null && low > threshold) return "above";
  return high !== null && high < threshold ? "below" : undefined;
}
