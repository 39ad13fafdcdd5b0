import { SottoError } from "../../shared/errors.js";
import { isObject } from "../../shared/guards.js";
import { dot } from "../../shared/math/vectors.js";
import { type Covariate, coefficientNames } from "../../shared/studies/design.js";
import { quantileName } from "../../shared/studies/quantile.js";
import type { StudySpec } from "../../shared/studies/registry.js";
import type { Estimate, Findings, Interval, StudyResult } from "../../shared/studies/result.js";
import { quote, suggest } from "../../shared/suggest.js";
import { intervalAlong } from "./region.js";

/** Numbers may come as text, as they do from a command line. */
type Entries = Readonly<Record<string, unknown>>;

export type PredictionRequest = { readonly at: Entries } | { readonly contrast: Entries };

export interface PredictedResult extends StudyResult {
  readonly prediction: Estimate;
}

const LARGEST_WEIGHT = 1e100;

/**
 * A regression's fit at given covariates, or a weighted sum of its coefficients.
 * @throws SottoError with code "bad-option" for anything but a `PredictionRequest` that suits the study.
 */
export function predict(spec: StudySpec, findings: Findings, request: unknown): Estimate {
  if (!("covariates" in spec)) refuse(`Only a regression can predict, and ${quote(spec.id)} is a ${spec.kind} study.`);
  const { at, contrast } = isObject(request) && Object.keys(request).length === 1 ? request : ({} as Entries);
  if (isObject(contrast)) return estimateAlong("contrast", findings, weightsOf(spec.covariates, contrast));
  if (!isObject(at)) refuse('Give either { "at": { FIELD: VALUE, … } } or { "contrast": { COEFFICIENT: WEIGHT, … } }.');

  const point = pointOf(spec.covariates, at);
  if (spec.kind === "quantile-regression") return estimateAlong(quantileName(spec.tau), findings, point);
  const fitted = estimateAlong("fitted", findings, point);
  return spec.loss === "logistic" ? asProbability(fitted) : fitted;
}

function refuse(message: string): never {
  throw new SottoError("bad-option", message);
}

function estimateAlong(name: string, { estimates, regions }: Findings, weights: readonly number[]): Estimate {
  const coefficients = estimates.map(({ value }, index) => value ?? (weights[index] === 0 ? 0 : Number.NaN));
  const value = dot(weights, coefficients);
  return {
    name,
    value: Number.isFinite(value) ? value : null,
    interval: intervalAlong(regions?.interval ?? null, weights),
    live: intervalAlong(regions?.live ?? null, weights),
  };
}

function asProbability({ value, interval, live }: Estimate): Estimate {
  const of = (logOdds: number | null): number | null => (logOdds === null ? null : 1 / (1 + Math.exp(-logOdds)));
  const ends = ([low, high]: Interval): Interval => [of(low), of(high)];
  return { name: "probability", value: of(value), interval: ends(interval), live: ends(live) };
}

function refuseUnknown(given: Entries, known: readonly string[], noun: string): void {
  const unknown = Object.keys(given).find((name) => !known.includes(name));
  if (unknown !== undefined) refuse(`There is no ${noun} ${quote(unknown)}. ${suggest(unknown || "?", known)}`);
}

function numberOf(given: unknown): number {
  return typeof given === "number" || (typeof given === "string" && given.trim() !== "") ? Number(given) : Number.NaN;
}

function weightsOf(covariates: readonly Covariate[], contrast: Entries): number[] {
  const names = coefficientNames(covariates);
  refuseUnknown(contrast, names, "coefficient");
  const weights = names.map((name) => {
    const weight = Object.hasOwn(contrast, name) ? numberOf(contrast[name]) : 0;
    return Math.abs(weight) <= LARGEST_WEIGHT
      ? weight
      : refuse(`The weight of ${quote(name)} must be a number, such as 1 or -1.`);
  });
  return weights.some((weight) => weight !== 0) ? weights : refuse("A contrast needs a weight other than 0.");
}

function pointOf(covariates: readonly Covariate[], at: Entries): number[] {
  const fields = covariates.map(({ field }) => field);
  refuseUnknown(at, fields, "covariate");
  const values = covariates.flatMap(({ field, range, categories }) => {
    if (!Object.hasOwn(at, field)) refuse(`A prediction needs every covariate. Give a value for ${quote(field)}.`);
    const given = at[field];
    if (range) {
      const value = numberOf(given);
      if (value >= range[0] && value <= range[1]) return value;
      refuse(
        `${quote(field)} must be a number from ${range[0]} to ${range[1]}: the study saw nothing outside that range.`,
      );
    }
    const category = typeof given === "object" ? "" : String(given);
    if (!categories.includes(category))
      refuse(`${quote(field)} has no category ${quote(category)}. ${suggest(category || "?", categories)}`);
    return categories.slice(1).map((own) => Number(own === category));
  });
  return [1, ...values];
}
