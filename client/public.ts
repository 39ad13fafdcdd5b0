// What the Node entry and the browser entry both export, besides their own `connect` and `connectEdge`.
export { SottoError } from "../shared/errors.js";
export type { ConnectOptions } from "./connection.js";
export type { Device } from "./device.js";
export type { Edge, ReportOptions } from "./edge.js";
export type { DeviceEntry, Outcome } from "./exchange.js";
export type { Budget, Refusal } from "./policy.js";
export type { PredictionInterval } from "./sets.js";
