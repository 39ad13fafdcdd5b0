import { SottoError } from "../shared/errors.js";
import { isObject, isText } from "../shared/guards.js";
import { type DeviceEntry, Exchange, type ExchangeParts, type Outcome } from "./exchange.js";
import { type PredictionSets, predictionSets } from "./sets.js";

export interface ReportOptions {
  /** Gives up waiting. A report that was already randomized stays in the ledger, and the next call resends it. */
  readonly signal?: AbortSignal;
}

/** A process that holds the records of many devices, and keeps a budget for each. */
export interface Edge extends PredictionSets {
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

  /** Runs work that the caller's signal and `close` can both abort. */
  async function abortable<Result>(
    options: ReportOptions | undefined,
    work: (signal: AbortSignal) => Promise<Result>,
  ): Promise<Result> {
    if (closed) throw closed;
    const signal = options?.signal;
    signal?.throwIfAborted();
    const controller = new AbortController();
    const abort = (): void => controller.abort(signal?.reason);
    signal?.addEventListener("abort", abort);
    const result = work(controller.signal);
    running.set(controller, result);
    try {
      return await result;
    } finally {
      running.delete(controller);
      signal?.removeEventListener("abort", abort);
    }
  }

  return {
    ...predictionSets((study, options) => abortable(options, (signal) => parts.link.threshold({ study }, signal))),

    async report(study, entries, options): Promise<Outcome[]> {
      checkArguments(study, entries);
      return abortable(options, (signal) => new Exchange(parts, study, signal).run(entries));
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
