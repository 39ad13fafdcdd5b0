import { formatCount } from "../../../shared/format.js";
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
  /** To a tenth of `precision` or finer; without one, to four digits. */
  const written = (value: number, precision: number, round: (steps: number) => number = Math.round): string => {
    const scaled = value * scale;
    const isPrecise = Number.isFinite(precision) && precision > 0;
    const power = Math.floor(Math.log10(isPrecise ? (precision * scale) / 10 : Math.abs(scaled) / 1000 || 1));
    const rounded = round(Number((scaled / 10 ** power).toPrecision(15))) * 10 ** power || 0;
    const decimals = Math.max(0, -power);
    const text =
      decimals > 9 || Math.abs(rounded) >= 1e15
        ? String(Number(rounded.toPrecision(12)))
        : rounded.toLocaleString("en-US", {
            minimumFractionDigits: isPrecise ? decimals : 0,
            maximumFractionDigits: decimals,
          });
    return `${text.replace("-", "−")}${suffix}`;
  };
  const exact = (value: number): string =>
    `${(value * scale).toLocaleString("en-US", { maximumSignificantDigits: 12 }).replace("-", "−")}${suffix}`;
  return {
    number: (value, precision) => (precision === undefined ? exact(value) : written(value, precision)),
    value: ({ value, interval, live }) =>
      value === null ? "–" : written(value, widthOf(live.includes(null) ? interval : live)),
    // Rounded outwards, so that what is shown holds at least as often as what was computed.
    interval: (interval) => {
      const [low, high] = interval;
      const from = low === null ? "−∞" : written(low, widthOf(interval), Math.floor);
      return `${from} to ${high === null ? "∞" : written(high, widthOf(interval), Math.ceil)}`;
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
