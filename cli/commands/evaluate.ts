import type { Command } from "commander";
import { evaluate } from "../../simulations/evaluate.js";
import { type PopulationFlags, readPopulation, readSpec, withPopulationFlags } from "../inputs.js";
import { example, MAX_DEVICES, wholeNumber } from "../options.js";
import { formatEvaluation } from "../print/evaluation.js";
import { note, printEither, withProgress } from "../print/output.js";

interface Flags extends PopulationFlags {
  readonly devices: number;
  readonly runs: number;
  readonly history?: boolean;
}

export function addEvaluate(program: Command): void {
  withPopulationFlags(program.command("evaluate"))
    .summary("run a study many times in process, against a file's exact answer")
    .description(
      "Run a study many times in this process, and see how its intervals fare against the file's exact answer.",
    )
    .requiredOption("--devices <N>", "rows drawn with replacement for each run", wholeNumber(1, MAX_DEVICES))
    .requiredOption("--runs <R>", "how many runs", wholeNumber(1, 100_000))
    .option("--history", "with --json, add each run's result after every round")
    .addHelpText(
      "after",
      example("sotto evaluate examples/delay.json --data examples/flights.csv.gz --devices 100000 --runs 20"),
    )
    .action(async (path: string, flags: Flags) => {
      const spec = await readSpec(path);
      const table = await readPopulation(spec, flags.data, flags);
      const before = process.cpuUsage();
      const evaluation = await withProgress(flags.runs, "runs", ({ advanceTo }) =>
        evaluate(spec, table, { ...flags, onRun: advanceTo }),
      );
      const { user, system } = process.cpuUsage(before);
      note(`${((flags.devices * flags.runs) / (user + system)).toPrecision(2)} million devices per CPU second`);
      printEither(flags.json, evaluation, () => formatEvaluation(evaluation));
    });
}
