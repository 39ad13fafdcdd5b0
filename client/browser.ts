// The entry for browsers. It has the API of index.ts, and takes its types from there.
import { openEdge } from "./connection.js";
import { makeDevice } from "./device.js";
import type * as Sdk from "./index.js";
import { IndexedDbLedger } from "./ledger/indexed-db-ledger.js";

export * from "./public.js";

export const connectEdge: typeof Sdk.connectEdge = async (url, options) =>
  openEdge(url, options, (name = "sotto") => new IndexedDbLedger(name));

export const connect: typeof Sdk.connect = async (url, options) => makeDevice(await connectEdge(url, options));
