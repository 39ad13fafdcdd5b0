import { io, type Socket } from "socket.io-client";
import { type ErrorCode, SottoError } from "../shared/errors.js";
import { isFiniteNumber, isObject } from "../shared/guards.js";
import { clamp } from "../shared/math/scalars.js";
import { sleep, unlessAborted } from "../shared/sleep.js";
import {
  type Ask,
  type Decline,
  PROTOCOL_VERSION,
  type Report,
  type ThresholdRequest,
} from "../shared/wire/messages.js";
import { parser } from "../shared/wire/parser.js";

/** What a server said, other than "come back" or an error. It is not checked further here. */
export type Reply = Readonly<Record<string, unknown>>;

/** The way to one server. It never sees a record. Requests are repeated until they are answered or aborted. */
export interface Link {
  readonly server: string;
  ask(message: Ask, signal: AbortSignal): Promise<Reply>;
  report(message: Report, signal: AbortSignal): Promise<Reply>;
  threshold(message: ThresholdRequest, signal: AbortSignal): Promise<Reply>;
  decline(message: Decline): void;
  close(): void;
}

const REPLY_TIMEOUT_MS = 30_000;
/** An idle socket is hung up, so that it costs the server nothing and lets a script end. */
const IDLE_MS = 500;
const MAX_BACKOFF_MS = 1000;

export class SocketLink implements Link {
  readonly server: string;
  readonly #socket: Socket;
  #requests: number = 0;
  #idleTimer: ReturnType<typeof setTimeout> | undefined;
  /** Settles when the socket next connects, or is turned away. */
  #connecting: Promise<void> | undefined;

  constructor(url: string) {
    const { origin, pathname } = parseServerUrl(url);
    const prefix = pathname.replace(/\/+$/, "");
    this.server = origin + prefix;
    this.#socket = io(origin, {
      path: `${prefix}/socket.io`,
      parser,
      transports: ["websocket"],
      auth: { protocol: PROTOCOL_VERSION },
      forceNew: true,
      autoConnect: false,
      reconnectionDelay: 200,
    });
  }

  ask(message: Ask, signal: AbortSignal): Promise<Reply> {
    return this.#request("ask", message, signal);
  }

  report(message: Report, signal: AbortSignal): Promise<Reply> {
    return this.#request("report", message, signal);
  }

  threshold(message: ThresholdRequest, signal: AbortSignal): Promise<Reply> {
    return this.#request("threshold", message, signal);
  }

  decline(message: Decline): void {
    if (this.#socket.connected) this.#socket.emit("decline", message);
  }

  close(): void {
    clearTimeout(this.#idleTimer);
    this.#socket.disconnect().off();
    this.#connecting = undefined;
  }

  async #request(event: string, message: Ask | Report | ThresholdRequest, signal: AbortSignal): Promise<Reply> {
    this.#requests++;
    clearTimeout(this.#idleTimer);
    try {
      for (let attempt = 0; ; attempt++) {
        const reply = await unlessAborted(this.#attempt(event, message, signal), signal);
        if (reply.status === "error") throw new SottoError(reply.code as ErrorCode, String(reply.message));
        if (reply.status !== "wait") return reply;
        const hint = isFiniteNumber(reply.retryAfterMs) ? clamp(reply.retryAfterMs, 1, 3_600_000) : 100;
        const delay = Math.max(hint, Math.min(hint * 1.5 ** attempt, MAX_BACKOFF_MS));
        // Jitter keeps a crowd that was turned away together from coming back together.
        await sleep(delay * (1 + Math.random() / 2), signal);
      }
    } finally {
      if (--this.#requests === 0) this.#idleTimer = setTimeout(() => this.close(), signal.aborted ? 0 : IDLE_MS);
    }
  }

  /** socket.io delivers at most once. A lost message counts as "come back"; the server ignores repeats. */
  async #attempt(event: string, message: Ask | Report | ThresholdRequest, signal: AbortSignal): Promise<Reply> {
    signal.throwIfAborted();
    if (!this.#socket.connected) await this.#connect();
    signal.throwIfAborted();
    const reply: unknown = await this.#socket
      .timeout(REPLY_TIMEOUT_MS)
      .emitWithAck(event, message)
      .catch(() => ({ status: "wait" }));
    if (!isObject(reply)) throw new SottoError("malformed", `The reply from ${this.server} is not a Sotto message.`);
    return reply;
  }

  #connect(): Promise<void> {
    const socket = this.#socket;
    this.#connecting ??= new Promise<void>((resolve, reject) => {
      socket.on("connect", resolve).on("connect_error", (error) => {
        // An active socket met an outage and retries by itself; an inactive one was turned away.
        if (!socket.active) reject(new SottoError("unauthorized", `${this.server} refused: ${error.message}`));
      });
      if (!socket.active) socket.connect();
    }).finally(() => {
      socket.off();
      this.#connecting = undefined;
    });
    return this.#connecting;
  }
}

function parseServerUrl(url: string): URL {
  try {
    if (/^(https?|wss?):\/\//i.test(url)) return new URL(url.replace(/^ws/i, "http"));
  } catch {
    // Browsers from before 2024 have no way to ask first.
  }
  throw new SottoError("bad-option", 'The server must be a URL such as "https://stats.example.com".');
}
