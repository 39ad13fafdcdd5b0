import { type Charge, type PrivacyEvent, sizeOf, withCharge } from "../../shared/accounting/events.js";

/** The latest budget period in which a device paid. Times are the device's own, in milliseconds since 1970. */
export interface Period {
  readonly charges: readonly Charge[];
  /** The latest time that the clock has shown at any charge. It never falls. */
  readonly chargedAt: number;
  /** The latest end of any period under which a charge was made. It never falls. */
  readonly endsAt: number;
}

export interface Spending {
  /** All that a device has ever spent, with every server. */
  readonly charges: readonly Charge[];
  /** Kept under a cap for life too, so that an app which starts to use periods finds no fresh budget at once. */
  readonly period?: Period;
}

/** Above the 240 or so sizes that `coarsen` can leave. */
const MAX_DISTINCT_CHARGES = 256;

/** The charges that count against the cap now. Without `periodMs` the cap is for life. */
export function countedCharges({ charges, period }: Spending, now: number, periodMs?: number): readonly Charge[] {
  if (!periodMs || !period) return charges;
  // The app may have changed its period since the last charge. The old one and the new one must both have ended.
  return now < Math.max(period.endsAt, endOfPeriod(period.chargedAt, periodMs)) ? period.charges : [];
}

export function afterPaying(spending: Spending, cost: PrivacyEvent, now: number, periodMs?: number): Spending {
  const { charges, period = { charges, chargedAt: now, endsAt: 0 } } = spending;
  const chargedAt = Math.max(period.chargedAt, now);
  return {
    charges: add(charges, cost),
    period: {
      charges: add(periodMs ? countedCharges(spending, now, periodMs) : period.charges, cost),
      chargedAt,
      endsAt: Math.max(period.endsAt, periodMs ? endOfPeriod(chargedAt, periodMs) : 0),
    },
  };
}

function endOfPeriod(time: number, periodMs: number): number {
  return (Math.floor(time / periodMs) + 1) * periodMs;
}

function add(charges: readonly Charge[], cost: PrivacyEvent): Charge[] {
  const added = withCharge(charges, cost);
  return added.length > MAX_DISTINCT_CHARGES ? coarsen(added) : added;
}

/**
 * Bounds a ledger whose queries all differ in price. Each size is rounded up to four binary digits: that is exact in
 * floating point, adds at most an eighth, and adds nothing the next time.
 */
function coarsen(charges: readonly Charge[]): Charge[] {
  const merged = new Map<string, Charge>();
  for (const { event, times } of charges) {
    const step = 2 ** Math.max(Math.floor(Math.log2(sizeOf(event))) - 3, -13);
    const size = Math.ceil(sizeOf(event) / step) * step;
    const key = event.kind + size;
    merged.set(key, {
      event: event.kind === "pure" ? { kind: "pure", epsilon: size } : { kind: "gaussian", mu: size },
      times: times + (merged.get(key)?.times ?? 0),
    });
  }
  return [...merged.values()];
}
