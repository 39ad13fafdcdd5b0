import { homedir } from "node:os";
import { join, resolve } from "node:path";
import { type ConnectOptions, openEdge } from "./connection.js";
import { type Device, makeDevice } from "./device.js";
import type { Edge } from "./edge.js";
import { LevelLedger } from "./ledger/level-ledger.js";

export * from "./public.js";

/**
 * Readies this device to report to a server. The socket opens with the first report, so this works offline.
 * @throws SottoError for a bad URL or option.
 */
export async function connect(url: string, options: ConnectOptions): Promise<Device> {
  return makeDevice(await connectEdge(url, options));
}

/** As `connect`, for a process that reports for many devices over one socket. The budget is each device's. */
export async function connectEdge(url: string, options: ConnectOptions): Promise<Edge> {
  return openEdge(url, options, (folder = defaultFolder()) => new LevelLedger(resolve(folder)));
}

/** Not in the working folder: a program that is started from elsewhere must not find a fresh budget. */
function defaultFolder(): string {
  return join(process.env.XDG_STATE_HOME || join(homedir(), ".local", "state"), "sotto", "ledger");
}
