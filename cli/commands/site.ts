import { setTimeout } from "node:timers/promises";
import { type Command, InvalidArgumentError, Option } from "commander";
import { destination, pino } from "pino";
import { parseOrigin } from "../../server/gateway/browsers.js";
import { startSite } from "../../server/sites/site.js";
import { SottoError } from "../../shared/errors.js";
import { quote } from "../../shared/suggest.js";
import type { ServerAccess } from "../../simulations/api-call.js";
import { connectedSites, issueCredential, revokeCredentials } from "../../simulations/site-admin.js";
import { interruptSignal, untilAborted } from "../interrupt.js";
import { adminOf, DEFAULT_PORT, example, httpUrl, jsonOption, wholeNumber } from "../options.js";
import { printEither } from "../print/output.js";

interface Flags {
  readonly name?: string;
  readonly server: string;
  readonly dataDir: string;
  readonly port?: number;
  readonly host: string;
  readonly allowOrigin?: string[];
  readonly data?: string;
  readonly allowExactSums?: boolean;
  readonly unit?: Record<string, string>;
  readonly decimal?: "." | ",";
  readonly logLevel: string;
  readonly json?: boolean;
}

const ADMISSION_MS = 2000;

export function addSite(program: Command): void {
  const site = program
    .command("site")
    .summary("run a site: serve an organisation's own devices, or hold its table")
    .description("Run a site. It dials the server with the credential in SOTTO_SITE_TOKEN, and sends it only sums.")
    .option("--name <NAME>", "the name that the credential was issued for")
    .option("--server <URL>", "the server", httpUrl, `http://127.0.0.1:${DEFAULT_PORT}`)
    .option("--port <N>", "serve devices on this port; 0 picks a free one", wholeNumber(0, 65_535))
    .option("--host <H>", "the address to listen on; 0.0.0.0 for all", "127.0.0.1")
    .option("--data-dir <DIR>", "where its devices' answers are logged", "sotto-site")
    .option(
      "--allow-origin <ORIGIN>",
      "let pages of this origin report; repeat it for more",
      (text, earlier: string[] = []) => [...earlier, parseOrigin(text)],
    )
    .option("--data <FILE>", 'the table that it holds, for "sotto fit"')
    .option("--allow-exact-sums", "let exact sums over the table leave, which is not differentially private")
    .option("--unit <COLUMN=UNIT>", "a column's unit, checked against other sites'; repeat it for more", withUnit)
    .addOption(new Option("--decimal <MARK>", "the decimal mark, where the file leaves it unclear").choices([".", ","]))
    .addOption(
      new Option("--log-level <LEVEL>", "JSON lines on standard error")
        .choices(["debug", "info", "warn", "error", "silent"])
        .default("info"),
    )
    .addOption(jsonOption())
    .addHelpText(
      "after",
      example("export SOTTO_SITE_TOKEN=$(sotto site credential north)", "sotto site --name north --port 7071"),
    )
    .action(run);

  const administer = (usage: string, description: string): Command =>
    site
      .command(usage)
      .summary(description)
      .description(`For the server's admin: ${description}. Takes --server and --json, and reads SOTTO_ADMIN_TOKEN.`)
      .addHelpText(
        "after",
        example(`sotto site ${usage.replace("<NAME>", "north")} --server http://127.0.0.1:${DEFAULT_PORT}`),
      );
  const flags = (): Flags => site.opts<Flags>();

  administer("credential <NAME>", "issue a credential for one site").action(async (name: string) => {
    const issued = await issueCredential(accessTo(flags().server), name);
    printEither(flags().json, issued, () => issued.token);
  });
  administer("revoke <NAME>", "revoke all credentials of a site").action(async (name: string) => {
    const reply = await revokeCredentials(accessTo(flags().server), name);
    if (reply.revoked === 0)
      throw new SottoError("bad-option", `Site ${quote(name)} has no credential. Check the name.`);
    printEither(flags().json, reply, () => `Revoked every credential of ${quote(name)}.`);
  });
  administer("list", "list the sites that are connected").action(async () => {
    const sites = await connectedSites(accessTo(flags().server));
    printEither(flags().json, sites, () => sites.map(({ name }) => name).join("\n") || "No site is connected.");
  });
}

/** @throws SottoError if SOTTO_ADMIN_TOKEN is not set. */
export function accessTo(server: string): ServerAccess {
  return { url: adminOf(server).url, adminToken: process.env.SOTTO_ADMIN_TOKEN?.trim() as string };
}

function withUnit(text: string, earlier: Record<string, string> = {}): Record<string, string> {
  const [, column, unit] = /^(.+)=([^=]+)$/.exec(text) ?? [];
  if (column === undefined) throw new InvalidArgumentError("Give a column and its unit, such as weight=kg.");
  return { ...earlier, [column]: unit };
}

async function run(flags: Flags): Promise<void> {
  const { name, data, unit, allowExactSums, decimal } = flags;
  const token = process.env.SOTTO_SITE_TOKEN?.trim();
  if (name === undefined) throw new SottoError("bad-option", "A site needs --name, such as --name north.");
  if (flags.port === undefined && data === undefined)
    throw new SottoError("bad-option", "A site needs --port to serve devices, or --data to hold a table.");
  if (data === undefined && (allowExactSums || unit || decimal))
    throw new SottoError(
      "bad-option",
      "--allow-exact-sums, --unit and --decimal are about a table. Give it with --data.",
    );
  if (!token)
    throw new SottoError(
      "unauthorized",
      `SOTTO_SITE_TOKEN is not set. The server's admin gets one with: sotto site credential ${quote(name)}`,
    );

  const signal = interruptSignal();
  const logger = pino({ level: flags.logLevel }, destination({ dest: 2, sync: true }));
  const site = await startSite({
    ...flags,
    name,
    token,
    dataFile: data,
    units: unit,
    allowedOrigins: flags.allowOrigin,
    logger,
  });
  const announce = (): void =>
    printEither(flags.json, { name, url: site.url }, () =>
      site.url ? `Site ${quote(name)} serves devices on ${site.url}` : `Site ${quote(name)} holds ${data}`,
    );
  // A site works from its log while the server is away, so it does not wait long to be let in before it says so.
  const ended = Promise.race([site.failed, untilAborted(signal)]);
  const ready = Promise.race([site.admitted, setTimeout(ADMISSION_MS, undefined, { ref: false })]).then(() => "ready");
  if ((await Promise.race([ready, ended])) === "ready") announce();
  const failure = await ended;
  await site.stop();
  if (failure) throw failure;
  logger.info("stopped");
}
