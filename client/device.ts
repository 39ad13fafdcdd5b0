import type { DeviceRecord } from "../shared/studies/kind.js";
import type { Edge, ReportOptions } from "./edge.js";
import type { Outcome } from "./exchange.js";
import type { PredictionSets } from "./sets.js";

export interface Device extends PredictionSets {
  /**
   * Answers a study once, waiting through "come back" and outages. Only a randomized report leaves the device.
   * @throws SottoError for an unknown study or a ledger that cannot be used; the signal's reason when it aborts.
   */
  report(study: string, record: DeviceRecord, options?: ReportOptions): Promise<Outcome>;
  /** The ε that counts against this device's budget. */
  spent(): Promise<number>;
  /** Hangs up, and aborts the reports that are still waiting. */
  close(): Promise<void>;
}

const OWN_ACCOUNT = "this device";

/** A device is an edge that fronts only itself. */
export function makeDevice(edge: Edge): Device {
  return {
    report: async (study, record, options) => (await edge.report(study, [{ device: OWN_ACCOUNT, record }], options))[0],
    interval: edge.interval,
    labels: edge.labels,
    spent: () => edge.spent(OWN_ACCOUNT),
    close: () => edge.close(),
  };
}
