import { type Logger, pino } from "pino";
import { SottoError } from "../../shared/errors.js";
import { quote } from "../../shared/suggest.js";
import { tableHolder } from "../sparse/holder.js";
import { checkSiteName } from "./protocol.js";
import { Uplink } from "./uplink.js";

type HolderOptions = Parameters<typeof tableHolder>[0];

export interface SiteOptions extends Partial<Omit<HolderOptions, "name">> {
  readonly name: string;
  readonly server: string;
  readonly token: string;
  /** Where devices connect; 0 picks a free one. Without it the site serves none. */
  readonly port?: number;
  readonly host?: string;
  /** Holds the log of a site that serves devices. */
  readonly dataDir: string;
  readonly allowedOrigins?: readonly string[];
  readonly logger?: Logger;
}

export interface RunningSite {
  /** Where its devices connect. */
  readonly url: string | undefined;
  /** Resolves when the server has first let it in. */
  readonly admitted: Promise<void>;
  /** Resolves if it cannot go on. */
  readonly failed: Promise<SottoError>;
  stop(): Promise<void>;
}

export async function startSite(options: SiteOptions): Promise<RunningSite> {
  const { name, server, token, dataFile, decimal, units, allowExactSums = false } = options;
  const { logger = pino({ level: "silent" }) } = options;
  const uplink = new Uplink(server, checkSiteName(name), token, logger);
  const holdsNoTable = (): never => {
    throw new SottoError("bad-option", `Site ${quote(name)} holds no table. Start it with --data FILE.`);
  };
  uplink.handle(
    "fit",
    dataFile === undefined ? holdsNoTable : await tableHolder({ name, dataFile, decimal, units, allowExactSums }),
  );
  const admitted = new Promise<void>((resolve) => uplink.handle("studies", () => resolve()));
  uplink.dial();
  return { url: undefined, admitted, failed: uplink.refused, stop: async () => uplink.close() };
}
