import { join } from "node:path";
import { type Logger, pino } from "pino";
import { storedAdminToken } from "./api/admin-token.js";
import { serveFits } from "./api/fit-routes.js";
import { serveMonitoring } from "./api/monitoring-routes.js";
import { serveApi } from "./api/routes.js";
import { serveSites } from "./api/site-routes.js";
import { serveDashboard } from "./dashboard/serve.js";
import { listen, makeDataFolder, makeFront } from "./front.js";
import { serveBrowserSdk } from "./gateway/browsers.js";
import { serveDevices } from "./gateway/devices.js";
import { Studies } from "./pipeline/studies.js";
import type { Webhook } from "./pipeline/webhook.js";
import { SiteCredentials } from "./sites/credentials.js";
import { SiteHub } from "./sites/hub.js";
import { leadSites } from "./sites/lead.js";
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

export async function startServer(options: ServerOptions): Promise<RunningServer> {
  const { port, dataDir, host = "127.0.0.1", allowedOrigins = [], logger = pino({ level: "silent" }) } = options;
  await makeDataFolder(dataDir);
  const store = await openLevelStore(join(dataDir, "store"));
  const adminToken = options.adminToken ?? (await storedAdminToken(dataDir));
  const studies = await Studies.load(store, logger, options.webhook);
  const credentials = await SiteCredentials.load(store);

  const { app, sockets } = makeFront(allowedOrigins, logger);
  const sites = new SiteHub(app.server, credentials, logger);
  leadSites(sites, studies, credentials.serverId, logger);
  serveApi(app, studies, adminToken);
  serveSites(app, sites, credentials, adminToken);
  serveFits(app, sites, dataDir, adminToken);
  serveMonitoring(app, studies, sockets.of("/"), adminToken);
  serveDashboard(app, sockets, studies, adminToken);
  serveBrowserSdk(app);
  serveDevices(sockets.of("/"), studies, logger);

  const stop = async (): Promise<void> => {
    await studies.stop();
    await Promise.all([app.close(), sockets.close(), sites.close()]);
    await store.close();
  };
  return { url: await listen(app, host, port, stop), adminToken, studies, sites, stop };
}
