import { displayEpsilon, epsilonOf, type PrivacyEvent, sizeOf } from "../../shared/accounting/events.js";
import { muOfPure } from "../../shared/accounting/gaussian.js";
import type { StudySpec } from "../../shared/studies/registry.js";
import type { PrivacyStatement } from "../../shared/studies/result.js";

/** A device answers one query, so a study costs what its dearest query costs. This keeps the dearest of each kind. */
export function withCost(dearest: readonly PrivacyEvent[], cost: PrivacyEvent): readonly PrivacyEvent[] {
  const rival = dearest.find(({ kind }) => kind === cost.kind);
  return rival && sizeOf(rival) >= sizeOf(cost) ? dearest : [...dearest.filter((event) => event !== rival), cost];
}

/** The spec's figure is as true a bound as the rounded one, whenever the events really stay within it. */
function printed(spent: number, allowed: number = 0): number {
  const rounded = displayEpsilon(spent);
  return spent <= allowed ? Math.min(rounded, allowed) : rounded;
}

function disclosedBy(spec: StudySpec): Pick<PrivacyStatement, "disclosed"> {
  return spec.kind === "quantile" && spec.sites ? { disclosed: [spec.sites.field] } : {};
}

export function privacyOf(dearest: readonly PrivacyEvent[], spec: StudySpec): PrivacyStatement {
  const allowed: { epsilon: number; delta?: number; mu?: number } = spec;
  const gaussian = dearest.some(({ kind }) => kind === "gaussian");
  const delta = gaussian ? (allowed.delta ?? 0) : 0;
  const spent = Math.max(0, ...dearest.map((event) => epsilonOf([{ event, times: 1 }], delta)));
  const epsilon = printed(spent, allowed.epsilon);
  const statement: PrivacyStatement = {
    model: "local",
    unit: "device",
    neighbours: "replace",
    epsilon,
    delta,
    ...disclosedBy(spec),
  };
  if (!gaussian) return statement;
  // The printed μ must also hold for the devices that answered a pure query.
  const mu = Math.max(...dearest.map((event) => (event.kind === "pure" ? muOfPure(event.epsilon) : event.mu)));
  return { ...statement, mu: printed(mu, allowed.mu) };
}

/** What answering once in each of so many windows comes to. */
export function totalPrivacyOf({ epsilon, delta, mu }: PrivacyStatement, windows: number): PrivacyStatement["total"] {
  // 3 × 0.1 is a hair above 0.3 in floating point, which is within the margin that mechanisms keep.
  if (mu === undefined) return { windows, epsilon: displayEpsilon(Number((windows * epsilon).toPrecision(14))), delta };
  const spent = epsilonOf([{ event: { kind: "gaussian", mu }, times: windows }], delta);
  return { windows, epsilon: windows === 1 ? epsilon : displayEpsilon(spent), delta };
}
