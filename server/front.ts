// What a server and a site have in common: a data folder, and a port that devices reach.
import { mkdir } from "node:fs/promises";
import type { AddressInfo } from "node:net";
import { type FastifyBaseLogger, type FastifyInstance, fastify, LogController } from "fastify";
import type { Logger } from "pino";
import { Server as SocketServer } from "socket.io";
import { messageOf, SottoError } from "../shared/errors.js";
import { MAX_MESSAGE_BYTES } from "../shared/wire/messages.js";
import { parser } from "../shared/wire/parser.js";
import { guardOrigins } from "./gateway/browsers.js";

const MAX_BODY_BYTES = 256 * 1024;

export async function makeDataFolder(dataDir: string): Promise<void> {
  await mkdir(dataDir, { recursive: true, mode: 0o700 }).catch((error) => {
    throw new SottoError(
      "storage",
      `Cannot use ${dataDir} as the data folder (${messageOf(error)}). Choose another --data-dir.`,
    );
  });
}

export function makeFront(
  allowedOrigins: readonly string[],
  logger: Logger,
): { app: FastifyInstance; sockets: SocketServer } {
  const app = fastify({
    loggerInstance: logger as FastifyBaseLogger,
    // Request logs would hold the addresses of devices.
    logController: new LogController({ disableRequestLogging: true }),
    bodyLimit: MAX_BODY_BYTES,
    forceCloseConnections: true,
  });
  const sockets = new SocketServer(app.server, {
    parser,
    transports: ["websocket"],
    serveClient: false,
    maxHttpBufferSize: MAX_MESSAGE_BYTES,
  });
  guardOrigins(sockets, allowedOrigins, logger);
  return { app, sockets };
}

/** Resolves to the URL. If it cannot listen, it calls `stop` before it rejects. */
export async function listen(
  app: FastifyInstance,
  host: string,
  port: number,
  stop: () => Promise<void>,
): Promise<string> {
  try {
    await app.listen({ port, host });
  } catch (error) {
    await stop();
    throw explainListenFailure(error as NodeJS.ErrnoException, host, port);
  }
  return `http://${host.includes(":") ? `[${host}]` : host}:${(app.server.address() as AddressInfo).port}`;
}

function explainListenFailure(error: NodeJS.ErrnoException, host: string, port: number): SottoError {
  const message =
    error.code === "EADDRINUSE"
      ? `Port ${port} is already in use on ${host}. Stop what is using it, or choose another --port.`
      : `Cannot listen on ${host}, port ${port} (${error.message}). Check --host and --port.`;
  return new SottoError("bad-option", message);
}
