// One process of a simulated federation. It runs the sites that it is handed, each with its own socket and log.
import { type SiteOptions, startSite } from "../../server/sites/site.js";
import { type ErrorCode, messageOf, SottoError } from "../../shared/errors.js";

export type HostMessage =
  | { readonly urls: readonly (string | undefined)[] }
  | { readonly error: { readonly code: ErrorCode | undefined; readonly message: string } };

function tell(message: HostMessage): void {
  process.send?.(message, undefined, undefined, () => {});
}

function fail(error: unknown): void {
  tell({ error: { code: error instanceof SottoError ? error.code : undefined, message: messageOf(error) } });
}

async function host(options: SiteOptions): Promise<string | undefined> {
  const site = await startSite(options);
  site.failed.then(fail);
  await site.admitted;
  return site.url;
}

// Credentials come by message, since a command line is visible to every user of the machine.
process.once("message", (sites: SiteOptions[]) => Promise.all(sites.map(host)).then((urls) => tell({ urls }), fail));
// However the parent ends, its sites end with it. Ctrl-C reaches the whole group, and is the parent's to handle.
process.on("disconnect", () => process.exit());
process.on("SIGINT", () => {});
