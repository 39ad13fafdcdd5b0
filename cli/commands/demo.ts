import type { Command } from "commander";
import { loginUrl } from "../../server/dashboard/serve.js";
import type { StudyResult } from "../../shared/studies/result.js";
import { AdminClient } from "../../simulations/admin-client.js";
import { runDemo } from "../../simulations/demo.js";
import { startTemporaryServer } from "../../simulations/temporary-server.js";
import { interruptSignal, untilAborted } from "../interrupt.js";
import { example, jsonOption, seedOption, wholeNumber } from "../options.js";
import { funnelHeading, funnelLine } from "../print/funnel.js";
import { note, print, printEither } from "../print/output.js";
import { formatResult } from "../print/result.js";

interface Flags {
  readonly port: number;
  readonly seed?: number;
  readonly json?: boolean;
}

const MINUTES_SHOWN_EACH_SIDE = 24;

export function addDemo(program: Command): void {
  program
    .command("demo")
    .summary("watch private studies converge on 200,000 real flights")
    .description(
      "Start a server, its dashboard and fleets of devices on 200,000 real flights, and serve until Ctrl-C. " +
        'With --json, end with the studies: the p90\'s result, and all results under "studies".',
    )
    .option("--port <N>", "the port; 0 picks a free one", wholeNumber(0, 65_535), 0)
    .addOption(seedOption())
    .addOption(jsonOption())
    .addHelpText("after", example("sotto demo"))
    .action(async ({ port, json, seed }: Flags) => {
      const say = json ? note : print;
      const signal = interruptSignal();
      const server = await startTemporaryServer({ port });
      const dashboard = loginUrl(server.url, server.adminToken);
      say(`Dashboard: ${dashboard}\n`);
      say("200,000 devices each know one flight's delay, in minutes, and each sends one randomized bit.");
      say("The server never sees a delay. Here is their 90th percentile; the dashboard has four more studies.\n");

      let shown = -1;
      const onResult = (result: StudyResult, truth: Readonly<Record<string, number>>): void => {
        const exact = truth[result.estimates[0].name];
        if (shown < 0) say(funnelHeading(result, exact));
        if (result.reports > 1.15 * shown) {
          say(funnelLine(result, exact, MINUTES_SHOWN_EACH_SIDE));
          shown = result.reports;
        }
      };
      try {
        const studies = await runDemo(new AdminClient(server.url, server.adminToken), {
          paced: !json,
          seed,
          signal,
          onResult,
        });
        const [first] = studies;
        printEither(json, { ...first, studies }, () => `\n${formatResult(first, first.truth)}`);
        if (json) return;
        print(`\nStill serving, until Ctrl-C: ${dashboard}`);
        await untilAborted(signal);
      } finally {
        await server.stop();
      }
    });
}
