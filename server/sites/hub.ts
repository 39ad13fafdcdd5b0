import type { Server as HttpServer } from "node:http";
import type { Logger } from "pino";
import { filter, firstValueFrom, fromEvent, Subject, takeUntil } from "rxjs";
import { type Socket, Server as SocketServer } from "socket.io";
import { SottoError } from "../../shared/errors.js";
import { quote } from "../../shared/suggest.js";
import { parser } from "../../shared/wire/parser.js";
import type { SiteCredentials } from "./credentials.js";
import {
  answer,
  MAX_SITE_MESSAGE_BYTES,
  replyIn,
  SITE_NAMESPACE,
  SITE_PATH,
  SITE_PROTOCOL_VERSION,
} from "./protocol.js";

type Handler = (site: string, message: unknown) => unknown;

/** The server's end of its sites' sockets. Messages are plain data: no typed arrays, and undefined arrives as null. */
export class SiteHub {
  /** Emits a site's name whenever it has connected or gone. */
  readonly changes$: Subject<string> = new Subject();
  readonly #server: SocketServer;
  readonly #logger: Logger;
  readonly #sockets: Map<string, Socket> = new Map();
  readonly #handlers: Map<string, Handler> = new Map();

  constructor(http: HttpServer, credentials: SiteCredentials, logger: Logger) {
    this.#logger = logger;
    this.#server = new SocketServer(http, {
      path: SITE_PATH,
      parser,
      transports: ["websocket"],
      serveClient: false,
      maxHttpBufferSize: MAX_SITE_MESSAGE_BYTES,
      // A site that is working through a large table answers no ping meanwhile.
      pingTimeout: 60_000,
    });
    this.#server.use((_, next) => next(new Error(`sites connect to the namespace ${SITE_NAMESPACE}.`)));
    this.#server
      .of(SITE_NAMESPACE)
      .use(({ handshake: { auth } }, next) => {
        if (auth.protocol !== SITE_PROTOCOL_VERSION)
          next(new Error(`it speaks version ${SITE_PROTOCOL_VERSION} of the site protocol. Upgrade the older side.`));
        else if (credentials.admits(auth.name, auth.token)) next();
        else next(new Error('SOTTO_SITE_TOKEN is not a credential for that name. "sotto site credential" issues one.'));
      })
      .on("connection", (socket) => this.#admit(socket.handshake.auth.name, socket));
    credentials.revoked$.subscribe(() => {
      for (const [name, socket] of this.#sockets)
        if (!credentials.admits(name, socket.handshake.auth.token)) dismiss(socket, "its credential was revoked.");
    });
  }

  connected(): string[] {
    return [...this.#sockets.keys()].sort();
  }

  has(site: string): boolean {
    return this.#sockets.has(site);
  }

  /** Answers an event from sites. The handler is told the name that the credential proved. */
  handle(event: string, handler: Handler): void {
    this.#handlers.set(event, handler);
  }

  /**
   * Waits for the site, and sends the message again if the site goes before it has answered.
   * @throws The site's SottoError, or the signal's reason.
   */
  async request(site: string, event: string, message: unknown, signal: AbortSignal): Promise<unknown> {
    for (;;) {
      signal.throwIfAborted();
      if (this.has(site)) {
        const answered = await this.attempt(site, event, message, signal);
        if (answered) return answered.reply;
        continue;
      }
      const arrivals$ = this.changes$.pipe(
        filter((name) => name === site),
        takeUntil(fromEvent(signal, "abort")),
      );
      if ((await firstValueFrom(arrivals$, { defaultValue: undefined })) === undefined && !signal.aborted)
        throw new SottoError("unreachable", `The server stopped before site ${quote(site)} answered.`);
    }
  }

  /** Sends the message once. Undefined if the site is away, or goes before it answers, or the signal aborts. */
  async attempt(
    site: string,
    event: string,
    message: unknown,
    signal: AbortSignal,
  ): Promise<{ reply: unknown } | undefined> {
    const socket = this.#sockets.get(site);
    if (!socket || signal.aborted) return undefined;
    const heard = await new Promise<{ acknowledgement: unknown } | undefined>((resolve) => {
      const finish = (outcome?: { acknowledgement: unknown }): void => {
        ended.unsubscribe();
        resolve(outcome);
      };
      const ended = fromEvent(socket, "disconnect").subscribe(() => finish());
      ended.add(fromEvent(signal, "abort").subscribe(() => finish()));
      socket.emit(event, message, (acknowledgement: unknown) => finish({ acknowledgement }));
    });
    return heard && { reply: replyIn(heard.acknowledgement) };
  }

  async close(): Promise<void> {
    this.changes$.complete();
    await this.#server.close();
  }

  #admit(name: string, socket: Socket): void {
    // The newer one wins: after a power cut the old socket looks alive for a while.
    const earlier = this.#sockets.get(name);
    this.#sockets.set(name, socket);
    if (earlier) dismiss(earlier, "another process has connected under its name.");
    socket.setMaxListeners(0);
    for (const [event, handler] of this.#handlers)
      answer(socket, event, (message) => handler(name, message), this.#logger);
    socket.on("disconnect", () => {
      if (this.#sockets.get(name) !== socket) return;
      this.#sockets.delete(name);
      this.#logger.info({ site: name }, "site disconnected");
      this.changes$.next(name);
    });
    this.#logger.info({ site: name }, "site connected");
    this.changes$.next(name);
  }
}

function dismiss(socket: Socket, reason: string): void {
  socket.emit("dismissed", reason);
  socket.disconnect();
}
