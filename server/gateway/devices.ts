import type { Logger } from "pino";
import type { Namespace, Socket } from "socket.io";
import { SottoError } from "../../shared/errors.js";
import { isObject } from "../../shared/guards.js";
import {
  type AskReply,
  type Failure,
  PROTOCOL_VERSION,
  type ReportReply,
  type Threshold,
} from "../../shared/wire/messages.js";
import type { Activity } from "../pipeline/activity.js";
import type { Studies } from "../pipeline/studies.js";
import { readAsk, readDecline, readReport, readStudy } from "./messages.js";
import { publicThreshold } from "./thresholds.js";

/** Serves devices on a socket.io namespace. It keeps nothing about them but a count per connection. */
export function serveDevices(namespace: Namespace, studies: Studies, logger: Logger): void {
  namespace.use((socket, next) => {
    if (socket.handshake.auth.protocol === PROTOCOL_VERSION) next();
    else next(new Error(`this server speaks version ${PROTOCOL_VERSION} of the Sotto protocol.`));
  });
  namespace.on("connection", (socket) => new DeviceConnection(socket, studies, logger));
}

class DeviceConnection {
  readonly #studies: Studies;
  readonly #logger: Logger;
  /** Seats lent and not yet answered. A connection can hand back no more than these. */
  #seatsHeld: number = 0;
  #hasErred: boolean = false;
  /** Of the studies that this connection has asked for. */
  readonly #joined: Set<Activity> = new Set();

  constructor(socket: Socket, studies: Studies, logger: Logger) {
    this.#studies = studies;
    this.#logger = logger;
    socket.on("disconnect", () => {
      for (const activity of this.#joined) activity.connections--;
    });
    socket.onAny(async (event: string, ...payload: unknown[]) => {
      const acknowledge = payload.at(-1);
      const reply = await this.#handle(event, payload[0]).catch((error) => this.#failure(error, payload[0]));
      if (typeof acknowledge === "function") acknowledge(reply);
    });
  }

  async #handle(event: string, message: unknown): Promise<AskReply | ReportReply | Threshold | undefined> {
    if (event === "ask") {
      const ask = readAsk(message);
      const pipeline = this.#studies.get(ask.study);
      if (!this.#joined.has(pipeline.activity)) pipeline.activity.connections++;
      this.#joined.add(pipeline.activity);
      const reply = await pipeline.ask(ask);
      if (reply.status === "granted") this.#seatsHeld += reply.assignment.length;
      return reply;
    }
    if (event === "report") {
      const report = readReport(message);
      this.#release(report.seats.length);
      // A report can outlive its study. "closed" lets the device stop resending it.
      return this.#studies.find(report.study)?.report(report) ?? { status: "closed" };
    }
    if (event === "threshold") return publicThreshold(this.#studies.get(readStudy(message).study));
    if (event !== "decline")
      throw new SottoError("malformed", 'The events are "ask", "report", "decline" and "threshold".');
    const { study, count, reason } = readDecline(message);
    this.#studies.get(study).decline(this.#release(count), reason);
    return undefined;
  }

  #release(count: number): number {
    const released = Math.min(count, this.#seatsHeld);
    this.#seatsHeld -= released;
    return released;
  }

  #failure(error: unknown, message: unknown): Failure {
    if (!(error instanceof SottoError)) {
      this.#logger.error({ err: error }, "could not handle a device's message");
      return { status: "error", code: "storage", message: "The server failed. Its log has the cause." };
    }
    if (isObject(message) && typeof message.study === "string")
      this.#studies.find(message.study)?.activity.countRefusals(error.code, 1);
    // Once a connection, so that one sender cannot flood the log.
    if (!this.#hasErred) this.#logger.warn({ code: error.code, reason: error.message }, "rejected a device's message");
    this.#hasErred = true;
    return { status: "error", code: error.code, message: error.message };
  }
}
