import type { PrivacyEvent } from "../accounting/events.js";

/** What a device knows. It never leaves the device. */
export type DeviceRecord = Readonly<Record<string, unknown>>;

/** A field of a record that a study reads, with its public range or categories. */
export interface FieldUse {
  readonly field: string;
  readonly type: "number" | "category";
  readonly range?: readonly [number, number];
  readonly categories?: readonly string[];
}

/**
 * A report is always `width` integers from 0 to `levels` − 1: real-valued noise lies on a public grid. That is all
 * that the gateway, the pipeline and the store know about reports.
 */
export interface QueryTerms {
  readonly cost: PrivacyEvent;
  readonly width: number;
  readonly levels: number;
}
