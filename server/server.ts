import { mkdir } from "node:fs/promises";
import type { AddressInfo } from "node:net";
import { join } from "node:path";
import { type FastifyBaseLogger, fastify, LogController } from "fastify";
import { type Logger, pino } from "pino";
import { Server as SocketServer } from "socket.io";
import { messageOf, SottoError } from "../shared/errors.js";
import { MAX_MESSAGE_BYTES } from "../shared/wire/messages.js";
import { parser } from "../shared/wire/parser.js";
import { storedAdminToken } from "./api/admin-token.js";
import { serveMonitoring } from "./api/monitoring-routes.js";
import { serveApi } from "./api/routes.js";
import { serveSites } from "./api/site-routes.js";
import { serveDashboard } from "./dashboard/serve.js";
import { guardOrigins, serveBrowserSdk } from "./gateway/browsers.js";
import { serveDevices } from "./gateway/devices.js";
import { Studies } from "./pipeline/studies.js";
import type { Webhook } from "./pipeline/webhook.js";
import { SiteCredentials } from "./sites/credentials.js";
import { SiteHub } from "./sites/hub.js";
import { openLevelStore } from "./store/level-store.js";

export interface ServerOptions {
  /** 0 picks a free one. */
  readonly port: number;
  readonly dataDir: string;
  /** Loopback by default. */
  readonly host?: string;
  /** By default the one in the data folder. */
  readonly adminToken?: string;
  /** Of pages that may report, besides the server's own. */
  readonly allowedOrigins?: readonly string[];
  /** Where alerts are posted. */
  readonly webhook?: Webhook;
  readonly logger?: Logger;
}

export interface RunningServer {
  readonly url: string;
  readonly adminToken: string;
  readonly studies: Studies;
  readonly sites: SiteHub;
  /** Commits and acknowledges what has arrived, then lets go of the port and the store. */
  stop(): Promise<void>;
}

const MAX_BODY_BYTES = 256 * 1024;

export async function startServer(options: ServerOptions): Promise<RunningServer> {
  const { port, dataDir, host = "127.0.0.1", allowedOrigins = [], logger = pino({ level: "silent" }) } = options;
  await mkdir(dataDir, { recursive: true, mode: 0o700 }).catch((error) => {
    throw new SottoError(
      "storage",
      `Cannot use ${dataDir} as the data folder (${messageOf(error)}). Choose another --data-dir.`,
    );
  });
  const store = await openLevelStore(join(dataDir, "store"));
  const adminToken = options.adminToken ?? (await storedAdminToken(dataDir));
  const studies = await Studies.load(store, logger, options.webhook);
  const credentials = await SiteCredentials.load(store);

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
  const sites = new SiteHub(app.server, credentials, logger);
  sites.changes$.subscribe((name) => sites.attempt(name, "studies", null, AbortSignal.timeout(1000)));
  serveApi(app, studies, adminToken);
  serveSites(app, sites, credentials, adminToken);
  serveMonitoring(app, studies, sockets.of("/"), adminToken);
  serveDashboard(app, sockets, studies, adminToken);
  serveBrowserSdk(app);
  serveDevices(sockets.of("/"), studies, logger);

  const stop = async (): Promise<void> => {
    await studies.stop();
    await Promise.all([app.close(), sockets.close(), sites.close()]);
    await store.close();
  };
  try {
    await app.listen({ port, host });
  } catch (error) {
    await stop();
    throw explainListenFailure(error as NodeJS.ErrnoException, host, port);
  }
  const address = app.server.address() as AddressInfo;
  return { url: `http://${host.includes(":") ? `[${host}]` : host}:${address.port}`, adminToken, studies, sites, stop };
}

function explainListenFailure(error: NodeJS.ErrnoException, host: string, port: number): SottoError {
  const message =
    error.code === "EADDRINUSE"
      ? `Port ${port} is already in use on ${host}. Stop what is using it, or choose another --port.`
      : `Cannot listen on ${host}, port ${port} (${error.message}). Check --host and --port.`;
  return new SottoError("bad-option", message);
}
