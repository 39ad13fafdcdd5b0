import { fileURLToPath } from "node:url";
import type { Command } from "commander";
import type { StudyResult } from "../../shared/studies/result.js";
import { AdminClient } from "../../simulations/admin-client.js";
import { simulate } from "../../simulations/simulate.js";
import { startTemporaryServer } from "../../simulations/temporary-server.js";
import { readPopulation, readSpec } from "../inputs.js";
import { interruptSignal } from "../interrupt.js";
import { example, jsonOption, seedOption } from "../options.js";
import { formatCount } from "../print/format.js";
import { funnelHeading, funnelLine } from "../print/funnel.js";
import { note, print, printEither } from "../print/output.js";
import { formatResult } from "../print/result.js";

const PROCESSES = 2;
/** Slow enough to watch. */
const DEVICES_PER_SECOND = 15_000;
const MINUTES_SHOWN_EACH_SIDE = 24;

function examplePath(name: string): string {
  return fileURLToPath(new URL(`../../../examples/${name}`, import.meta.url));
}

export function addDemo(program: Command): void {
  program
    .command("demo")
    .description("watch a private 90th percentile converge on 200,000 real flight delays")
    .addOption(seedOption())
    .addOption(jsonOption())
    .addHelpText("after", example("sotto demo"))
    .action(async ({ json, seed }: { json?: boolean; seed?: number }) => {
      const say = json ? note : print;
      const spec = await readSpec(examplePath("delay.json"));
      const table = await readPopulation(spec, examplePath("flights.csv.gz"));
      const signal = interruptSignal();
      const server = await startTemporaryServer();
      say(`${formatCount(table.rowCount)} devices in ${PROCESSES} processes each know one flight's delay, in minutes.`);
      say(`Each sends one randomized bit to ${server.url}. The server never sees a delay.\n`);

      let shown = -1;
      const draw = (result: StudyResult, truth: Readonly<Record<string, number>>): void => {
        const exact = truth[result.estimates[0].name];
        if (shown < 0) say(funnelHeading(result, exact));
        if (result.reports > 1.08 * shown) {
          say(funnelLine(result, exact, MINUTES_SHOWN_EACH_SIDE));
          shown = result.reports;
        }
      };
      try {
        const simulation = await simulate(spec, table, new AdminClient(server.url, server.adminToken), {
          processes: PROCESSES,
          concurrency: 1000,
          rate: json ? undefined : DEVICES_PER_SECOND,
          seed,
          signal,
          onResult: draw,
        });
        printEither(json, simulation, () => `\n${formatResult(simulation, simulation.truth)}`);
      } finally {
        await server.stop();
      }
    });
}
