import { type Command, Option } from "commander";
import { destination, pino } from "pino";
import { adminTokenPath } from "../../server/api/admin-token.js";
import { startServer } from "../../server/server.js";
import { interruptSignal, untilAborted } from "../interrupt.js";
import { DEFAULT_PORT, example, jsonOption, wholeNumber } from "../options.js";
import { printEither } from "../print/output.js";

interface Flags {
  readonly port: number;
  readonly dataDir: string;
  readonly host: string;
  readonly logLevel: string;
  readonly json?: boolean;
}

export function addServe(program: Command): void {
  program
    .command("serve")
    .summary("run the server")
    .description(
      "Run the server. Its admin token is SOTTO_ADMIN_TOKEN, or else one that it makes and keeps in its data folder.",
    )
    .option("--port <N>", "the port; 0 picks a free one", wholeNumber(0, 65_535), DEFAULT_PORT)
    .option("--data-dir <DIR>", "where studies are stored", "sotto-data")
    .option("--host <H>", "the address to listen on; 0.0.0.0 for all", "127.0.0.1")
    .addOption(
      new Option("--log-level <LEVEL>", "JSON lines on standard error")
        .choices(["debug", "info", "warn", "error", "silent"])
        .default("info"),
    )
    .addOption(jsonOption())
    .addHelpText("after", example(`sotto serve --port ${DEFAULT_PORT} --data-dir sotto-data`))
    .action(async (flags: Flags) => {
      const signal = interruptSignal();
      const logger = pino({ level: flags.logLevel }, destination({ dest: 2, sync: true }));
      const adminToken = process.env.SOTTO_ADMIN_TOKEN?.trim() || undefined;
      const server = await startServer({ ...flags, adminToken, logger });

      const adminTokenFile = adminToken ? undefined : adminTokenPath(flags.dataDir);
      const tokenLine = adminTokenFile ? `\nIts admin token is in ${adminTokenFile}` : "";
      printEither(
        flags.json,
        { url: server.url, adminTokenFile },
        () => `Sotto is listening on ${server.url}${tokenLine}`,
      );

      await untilAborted(signal);
      await server.stop();
      logger.info("stopped");
    });
}
