import { MAX_EPSILON, MIN_EPSILON, type PrivacyEvent } from "../../shared/accounting/events.js";
import { SottoError } from "../../shared/errors.js";
import { isFiniteNumber, isListOf, isObject, isText } from "../../shared/guards.js";
import { clamp } from "../../shared/math/scalars.js";
import type { RandomSource } from "../../shared/random/source.js";
import type { NumericField } from "../../shared/studies/common.js";
import type { DeviceRecord } from "../../shared/studies/kind.js";

/** A query that the device has checked and priced for itself. */
export interface Responder {
  /** Every field that `respond` reads. */
  readonly fields: readonly string[];
  /** A field that the report gives away as it is. */
  readonly discloses?: string;
  readonly cost: PrivacyEvent;
  /** Where the cost depends on the disclosed field, and on nothing else of the record. At most `cost`. */
  costFor?(record: DeviceRecord): PrivacyEvent;
  /** Appends one randomized report. It answers for any record at all, since a failure would tell on the record. */
  respond(record: DeviceRecord, random: RandomSource, report: number[]): void;
}

/** A query as it arrives: nothing about it is known. */
export type UncheckedQuery = Readonly<Record<string, unknown>>;

export function demand(condition: boolean, key: string): asserts condition {
  if (!condition) throw new SottoError("bad-query", `The server's query has an invalid "${key}".`);
}

export function checkNumber(value: unknown, key: string, low: number = -Infinity, high: number = Infinity): number {
  demand(isFiniteNumber(value) && value >= low && value <= high, key);
  return value;
}

export function checkEpsilon(value: unknown): number {
  return checkNumber(value, "epsilon", MIN_EPSILON, MAX_EPSILON);
}

export function checkNumericField(value: unknown): NumericField {
  demand(isObject(value) && isText(value.field, 200), "field");
  const { range, resolution } = value;
  demand(isListOf(range, 2, isFiniteNumber) && range[0] < range[1] && Number.isFinite(range[1] - range[0]), "range");
  return {
    field: value.field as string,
    range: [range[0], range[1]],
    resolution: checkNumber(resolution ?? 0, "resolution", 0),
  };
}

/** The field's value, clamped to its range; NaN when it is missing or not a number. */
export function readNumber(record: DeviceRecord, { field, range }: NumericField): number {
  const value = record[field];
  if (typeof value === "number") return clamp(value, range[0], range[1]);
  const convertible = typeof value === "string" ? value.trim() !== "" : ["boolean", "bigint"].includes(typeof value);
  return convertible ? clamp(Number(value), range[0], range[1]) : Number.NaN;
}

/** As `readNumber`, with a value on a declared grid spread evenly over its cell, so that no two devices tie. */
export function readUntied(record: DeviceRecord, value: NumericField, random: RandomSource): number {
  const number = readNumber(record, value);
  return value.resolution ? number + value.resolution * (random.uniform() - 0.5) : number;
}

/** The field's value as text; undefined when it is missing. */
export function readCategory(record: DeviceRecord, field: string): string | undefined {
  const value = record[field];
  if (typeof value === "string") return value === "" ? undefined : value;
  return typeof value === "boolean" || typeof value === "bigint" || isFiniteNumber(value) ? String(value) : undefined;
}
