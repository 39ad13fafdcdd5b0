import type { Logger } from "pino";
import { io, type Socket } from "socket.io-client";
import { SottoError } from "../../shared/errors.js";
import { quote } from "../../shared/suggest.js";
import { parser } from "../../shared/wire/parser.js";
import { answer, replyIn, SITE_NAMESPACE, SITE_PATH, SITE_PROTOCOL_VERSION } from "./protocol.js";

const REPLY_TIMEOUT_MS = 30_000;

/** A site's one socket to its server. It dials out, and dials again for as long as the server is merely away. */
export class Uplink {
  /** Resolves if the server turns the site away, which no retry would mend. */
  readonly refused: Promise<SottoError>;
  readonly #socket: Socket;
  readonly #logger: Logger;
  /** Counts connections, so that a user of the link can tell a new one. */
  connections: number = 0;

  constructor(server: string, name: string, token: string, logger: Logger) {
    const { origin, pathname } = new URL(server);
    this.#logger = logger;
    this.#socket = io(origin + SITE_NAMESPACE, {
      path: pathname.replace(/\/+$/, "") + SITE_PATH,
      parser,
      transports: ["websocket"],
      auth: { protocol: SITE_PROTOCOL_VERSION, name, token },
      forceNew: true,
      autoConnect: false,
      reconnectionDelay: 200,
      reconnectionDelayMax: 2000,
    });
    let warned = false;
    this.#socket.on("connect", () => {
      warned = false;
      this.connections++;
      logger.info({ server: origin }, "connected");
    });
    this.refused = new Promise((resolve) => {
      const refuse = (reason: unknown): void =>
        resolve(new SottoError("unauthorized", `${origin} turned site ${quote(name)} away: ${String(reason)}`));
      this.#socket.on("dismissed", refuse);
      this.#socket.on("connect_error", (error) => {
        if (!this.#socket.active) return refuse(error.message);
        if (!warned) logger.warn({ server: origin }, "cannot reach the server; still trying");
        warned = true;
      });
    });
  }

  get connected(): boolean {
    return this.#socket.connected;
  }

  handle(event: string, handler: (message: unknown) => unknown): void {
    answer(this.#socket, event, handler, this.#logger);
  }

  dial(): void {
    this.#socket.connect();
  }

  /** @throws SottoError, "unreachable" if no reply came. */
  async request(event: string, message: unknown): Promise<unknown> {
    const away = (): never => {
      throw new SottoError("unreachable", "The server is away.");
    };
    if (!this.connected) away();
    return replyIn(await this.#socket.timeout(REPLY_TIMEOUT_MS).emitWithAck(event, message).catch(away));
  }

  close(): void {
    this.#socket.disconnect();
  }
}
