import { SottoError } from "../../shared/errors.js";
import { isFiniteNumber, isIntegerIn } from "../../shared/guards.js";
import type { StudySpec } from "../../shared/studies/registry.js";
import { devicesFor, type IntervalKind, MOST_DEVICES, type Prospect, type Sample } from "./outlook.js";
import { outlookOf } from "./registry.js";

/** A precision is a half-width, in each estimate's own unit. */
export type Goal = { readonly devices: number } | { readonly precision: number };

type ForBothIntervals = Readonly<Record<IntervalKind, number | null>>;

export interface EstimateForecast {
  readonly name: string;
  readonly unit: string;
  /** With the forecast's `devices`; null where they are too few to settle. */
  readonly halfWidth: ForBothIntervals;
  /** What the wanted precision takes; null where no fleet is that large. */
  readonly devices?: ForBothIntervals;
}

export interface Forecast {
  readonly study: string;
  readonly kind: string;
  readonly level: number;
  readonly precision?: number;
  /** As given, or else enough for the `interval` of every estimate. */
  readonly devices: number | null;
  readonly devicesToSettle: number | null;
  readonly estimates: readonly EstimateForecast[];
  readonly assumptions: readonly string[];
}

export function parseGoal({ devices, precision }: { devices?: unknown; precision?: unknown }): Goal {
  if ((devices === undefined) === (precision === undefined))
    throw new SottoError("bad-option", 'Give either "devices" or "precision", and not both.');
  if (isIntegerIn(devices, 1, MOST_DEVICES)) return { devices };
  if (isFiniteNumber(precision) && precision > 0) return { precision };
  const rule =
    devices === undefined ? '"precision" must be a positive number' : '"devices" must be a whole number from 1 to 10¹²';
  throw new SottoError("bad-option", `${rule}.`);
}

/** What a study will achieve, before any device is asked. */
export function forecast(spec: StudySpec, goal: Goal, sample?: Sample): Forecast {
  const { prospects, devicesToSettle, assumptions } = outlookOf(spec, sample);
  const needs = "precision" in goal ? prospects.map((prospect) => needOf(prospect, goal.precision)) : [];
  const devices = "devices" in goal ? goal.devices : Math.max(...needs.map(({ interval }) => interval ?? Infinity));
  const estimates = prospects.flatMap(({ names, unit, halfWidth }, index) => {
    const halfWidths = forBoth((kind) => (Number.isFinite(devices) ? halfWidth(devices, kind) : Number.NaN));
    return names.map((name) => ({ name, unit, halfWidth: halfWidths, ...(needs[index] && { devices: needs[index] }) }));
  });
  const published = "method" in spec && spec.method !== "auto";
  return {
    study: spec.id,
    kind: spec.kind,
    level: spec.level,
    ...goal,
    devices: finiteOrNull(devices),
    devicesToSettle: finiteOrNull(roundedUp(devicesToSettle)),
    estimates,
    assumptions: [
      ...assumptions,
      ...(published ? [`These figures are for the default method, not for "${spec.method}".`] : []),
      "Devices are those that answer, in an order unrelated to their values.",
    ],
  };
}

function needOf({ halfWidth }: Prospect, precision: number): ForBothIntervals {
  return forBoth((kind) => roundedUp(devicesFor(precision, (devices) => halfWidth(devices, kind))));
}

function forBoth(figure: (kind: IntervalKind) => number): ForBothIntervals {
  return { interval: finiteOrNull(figure("interval")), live: finiteOrNull(figure("live")) };
}

function finiteOrNull(value: number): number | null {
  return Number.isFinite(value) ? value : null;
}

/** To three digits: more would claim a precision that no forecast has. */
function roundedUp(devices: number): number {
  const step = 10 ** Math.max(0, Math.floor(Math.log10(devices)) - 2);
  return Math.ceil(devices / step) * step;
}
