// What passes between a fleet and its processes.
import type { Outcome } from "../../client/exchange.js";
import type { Budget } from "../../client/policy.js";
import type { ErrorCode } from "../../shared/errors.js";
import type { DeviceRecord } from "../../shared/studies/kind.js";

export interface Faults {
  /** The share of devices that take a seat and never answer. */
  readonly dropout: number;
  /** The mean time between taking a seat and answering. */
  readonly delayMs: number;
}

export interface ProcessSettings extends Faults {
  readonly url: string;
  readonly socketPerDevice: boolean;
  readonly seed: number | undefined;
  readonly processIndex: number;
}

export interface Order {
  readonly id: number;
  readonly study: string;
  /** The address of the devices' site, where they do not report to the server. */
  readonly site?: string;
  readonly budget: Budget;
  readonly fields: readonly string[];
  readonly records: readonly DeviceRecord[];
}

export type Tally = Record<Outcome | "dropped-out", number>;

export type Receipt =
  | { readonly id: number; readonly tally: Tally }
  | { readonly id: number; readonly error: { readonly code: ErrorCode | undefined; readonly message: string } };

export function emptyTally(): Tally {
  return { sent: 0, "dropped-out": 0, "already-answered": 0, refused: 0, closed: 0 };
}
