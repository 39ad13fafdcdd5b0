import { SottoError } from "../shared/errors.js";
import { isText } from "../shared/guards.js";
import { secureRandom } from "../shared/random/source.js";
import { type Edge, makeEdge } from "./edge.js";
import { type Ledger, MemoryLedger } from "./ledger/ledger.js";
import { SocketLink } from "./link.js";
import { Policy, type PolicyOptions } from "./policy.js";

export interface ConnectOptions extends PolicyOptions {
  /**
   * Where the ledger is kept. In Node it is a folder, by default `sotto/ledger` in the user's state folder; in a browser
   * the name of an IndexedDB database, by default `sotto`. With "memory" nothing is stored, and the budget starts afresh
   * with every connection: for tests and simulations only.
   */
  readonly ledger?: string;
}

/** Puts the SDK together. Node and browsers differ only in the ledger that they store. */
export function openEdge(url: string, options: ConnectOptions, storedLedger: (location?: string) => Ledger): Edge {
  const policy = new Policy(options);
  const { ledger: location } = options;
  if (location !== undefined && !isText(location, Number.POSITIVE_INFINITY)) {
    throw new SottoError("bad-option", '"ledger" must name a folder, or in a browser a database. It may be left out.');
  }
  const ledger = location === "memory" ? new MemoryLedger() : storedLedger(location);
  return makeEdge({ link: new SocketLink(url), ledger, policy, random: secureRandom() });
}
