import type { Command } from "commander";
import type { StudyResult } from "../../shared/studies/result.js";
import { readSpec } from "../inputs.js";
import { adminOf, example, jsonOption, localServerOption } from "../options.js";
import { formatCount, formatTable } from "../print/format.js";
import { printEither, printJson } from "../print/output.js";
import { formatHeadline, formatResult } from "../print/result.js";

interface Flags {
  readonly server: string;
  readonly json?: boolean;
}

export function addStudy(program: Command): void {
  const study = program
    .command("study")
    .description("create, list, show, close, export and delete studies on a server")
    .addHelpText("after", example("sotto study list"));
  const subcommand = (usage: string, description: string, exampleArguments: string): Command =>
    study
      .command(usage)
      .description(description)
      .addOption(localServerOption())
      .addOption(jsonOption())
      .addHelpText("after", example(`sotto study ${exampleArguments}`));

  subcommand("create <FILE>", "start a study from its spec", "create examples/delay.json").action(
    async (path: string, { server, json }: Flags) => {
      const spec = await readSpec(path);
      const result = await adminOf(server).create(spec);
      printEither(json, result, () => `Created "${result.study}". Devices can report to it now.`);
    },
  );
  subcommand("list", "list all studies", "list").action(async ({ server, json }: Flags) => {
    const results = await adminOf(server).list();
    printEither(json, results, () => formatList(results));
  });
  subcommand("show <ID>", "print a study's current result", "show delay").action(async (id: string, flags: Flags) => {
    const result = await adminOf(flags.server).show(id);
    printEither(flags.json, result, () => formatResult(result));
  });
  subcommand("close <ID>", "stop taking reports, for good", "close delay").action(async (id: string, flags: Flags) => {
    const result = await adminOf(flags.server).close(id);
    printEither(flags.json, result, () => formatResult(result));
  });
  subcommand("export <ID>", "print a study's spec, result and history as JSON", "export delay").action(
    async (id: string, { server }: Flags) => printJson(await adminOf(server).export(id)),
  );
  subcommand("delete <ID>", "remove a study and all of its reports", "delete delay").action(
    async (id: string, { server, json }: Flags) => {
      printEither(json, await adminOf(server).delete(id), () => `Deleted "${id}".`);
    },
  );
}

function formatList(results: readonly StudyResult[]): string {
  if (results.length === 0) return 'There are no studies yet. Start one with "sotto study create FILE".';
  const rows = results.map((result) => [
    result.study,
    result.kind,
    `${result.status}${result.closed ? ", closed" : ""}`,
    formatCount(result.reports),
    formatHeadline(result),
  ]);
  return formatTable([["study", "kind", "status", "reports", "estimate (live interval)"], ...rows]);
}
