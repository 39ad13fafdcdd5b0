import { formatCount, formatNumber } from "../../../shared/format.js";
import { type Estimate, type Interval, type PrivacyStatement, widthOf } from "../../../shared/studies/result.js";

export const KIND_NAMES: Readonly<Record<string, string>> = {
  quantile: "Quantile",
  mean: "Mean",
  frequency: "Frequencies",
  "quantile-regression": "Quantile regression",
  regression: "Regression",
  conformal: "Prediction sets",
};

/** How the figures of one study are written. */
export interface Notation {
  number(value: number, precision?: number): string;
  value(estimate: Estimate): string;
  interval(interval: Interval): string;
}

function notation(scale: number, suffix: string): Notation {
  const written = (value: number, precision: number): string => {
    const rounded = Number(formatNumber(value * scale, precision * scale));
    const size = Math.abs(rounded);
    const plain = size === 0 || (size >= 1e-6 && size < 1e15);
    const text = plain ? rounded.toLocaleString("en-US", { maximumSignificantDigits: 15 }) : rounded.toExponential();
    return `${text.replace("-", "−")}${suffix}`;
  };
  return {
    number: (value, precision = Math.abs(value) / 1e6) => written(value, precision),
    value: ({ value, interval }) => (value === null ? "–" : written(value, 3 * widthOf(interval))),
    interval: (interval) => {
      const [low, high] = interval.map((end) => (end === null ? null : written(end, widthOf(interval))));
      return `${low ?? "−∞"} to ${high ?? "∞"}`;
    },
  };
}

export const PLAIN: Notation = notation(1, "");
export const PERCENT: Notation = notation(100, "%");

export function notationOf(kind: string): Notation {
  return kind === "frequency" ? PERCENT : PLAIN;
}

export function counted(count: number, noun: string): string {
  return `${formatCount(count)} ${noun}${count === 1 ? "" : "s"}`;
}

/** The time of day, with the date unless that is today's. */
export function formatMoment(time: number): string {
  const today = new Date(time).toDateString() === new Date().toDateString();
  return new Date(time).toLocaleString("en-GB", { dateStyle: today ? undefined : "medium", timeStyle: "medium" });
}

export function formatCost({ epsilon, delta }: Pick<PrivacyStatement, "epsilon" | "delta">): string {
  return `ε = ${epsilon}${delta > 0 ? `, δ = ${delta < 0.001 ? delta.toExponential() : delta}` : ""}`;
}

export function formatPrice(privacy: PrivacyStatement): string {
  return `${formatCost(privacy)}${privacy.per ? ` per ${privacy.per}` : ""}`;
}
