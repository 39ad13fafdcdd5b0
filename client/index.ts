import { homedir } from "node:os";
import { join, resolve } from "node:path";
import { secureRandom } from "../shared/random/source.js";
import { type Device, makeDevice } from "./device.js";
import { type Edge, makeEdge } from "./edge.js";
import { MemoryLedger } from "./ledger/ledger.js";
import { LevelLedger } from "./ledger/level-ledger.js";
import { SocketLink } from "./link.js";
import { Policy, type PolicyOptions } from "./policy.js";

export { SottoError } from "../shared/errors.js";
export type { Device } from "./device.js";
export type { Edge, ReportOptions } from "./edge.js";
export type { DeviceEntry, Outcome } from "./exchange.js";
export type { Budget, Refusal } from "./policy.js";

export interface ConnectOptions extends PolicyOptions {
  /**
   * The folder that holds the ledger; by default `sotto/ledger` in the user's state folder. With "memory" nothing is
   * stored, and the budget starts afresh with every connection: for tests and simulations only.
   */
  readonly ledger?: string;
}

/**
 * Readies this device to report to a server. The socket opens with the first report, so this works offline.
 * @throws SottoError for a bad URL or option.
 */
export async function connect(url: string, options: ConnectOptions): Promise<Device> {
  return makeDevice(await connectEdge(url, options));
}

/** As `connect`, for a process that reports for many devices over one socket. The budget is each device's. */
export async function connectEdge(url: string, options: ConnectOptions): Promise<Edge> {
  const policy = new Policy(options);
  // Not in the working folder: a program that is started from elsewhere must not find a fresh budget.
  const stateFolder = process.env.XDG_STATE_HOME || join(homedir(), ".local", "state");
  const { ledger: location = join(stateFolder, "sotto", "ledger") } = options;
  const ledger = location === "memory" ? new MemoryLedger() : new LevelLedger(resolve(location));
  return makeEdge({ link: new SocketLink(url), ledger, policy, random: secureRandom() });
}
