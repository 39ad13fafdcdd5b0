import { SottoError } from "../shared/errors.js";
import { isObject, isText } from "../shared/guards.js";
import { type DeviceEntry, Exchange, type ExchangeParts, type Outcome } from "./exchange.js";

export interface ReportOptions {
  /** Gives up waiting. A report that was already randomized stays in the ledger, and the next call resends it. */
  readonly signal?: AbortSignal;
}

/** A process that holds the records of many devices, and keeps a budget for each. */
export interface Edge {
  /**
   * Answers a study once for each device, waiting through "come back" and outages.
   * @returns The outcome for each entry, in order.
   * @throws SottoError for an unknown study or a ledger that cannot be used; the signal's reason when it aborts.
   */
  report(study: string, entries: readonly DeviceEntry[], options?: ReportOptions): Promise<Outcome[]>;
  /** The ε that a device has spent of its budget. */
  spent(device: string): Promise<number>;
  /** Hangs up, and aborts the reports that are still waiting. */
  close(): Promise<void>;
}

export function makeEdge(parts: ExchangeParts): Edge {
  const running = new Map<AbortController, Promise<unknown>>();
  let closed: SottoError | undefined;

  return {
    async report(study, entries, { signal } = {}): Promise<Outcome[]> {
      if (closed) throw closed;
      checkArguments(study, entries);
      signal?.throwIfAborted();
      const controller = new AbortController();
      const abort = (): void => controller.abort(signal?.reason);
      signal?.addEventListener("abort", abort);
      const outcomes = new Exchange(parts, study, controller.signal).run(entries);
      running.set(controller, outcomes);
      try {
        return await outcomes;
      } finally {
        running.delete(controller);
        signal?.removeEventListener("abort", abort);
      }
    },

    async spent(device): Promise<number> {
      const [account] = await parts.ledger.update([device], (unchanged) => unchanged);
      return parts.policy.spent(account);
    },

    async close(): Promise<void> {
      closed ??= new SottoError("unreachable", "This connection was closed. Call connect() again to report.");
      for (const controller of running.keys()) controller.abort(closed);
      await Promise.allSettled(running.values());
      parts.link.close();
    },
  };
}

/** Messages give positions only, never what an entry holds. */
function checkArguments(study: unknown, entries: unknown): void {
  const reject = (message: string): SottoError => new SottoError("bad-option", message);
  if (!isText(study, 64)) throw reject("The first argument of report() must be a study's id.");
  if (!Array.isArray(entries)) throw reject("The second argument of report() must be a list of { device, record }.");
  const devices = new Set<unknown>();
  for (const [index, entry] of entries.entries()) {
    if (!isObject(entry) || !isText(entry.device, 200))
      throw reject(`Entry ${index} needs a "device": its id, as text.`);
    if (!isObject(entry.record)) throw reject("A record must be an object of fields, such as { delay: 12 }.");
    if (devices.has(entry.device)) throw reject(`Entry ${index} names the same device as an earlier entry.`);
    devices.add(entry.device);
  }
}
