import { join } from "node:path";
import { SottoError } from "../../shared/errors.js";
import type { FitResult } from "../../shared/fits/result.js";
import { seededRandom } from "../../shared/random/seeded.js";
import { inTemporaryFolder, withSites } from "../fit.js";
import { type SiteFile, writeSiteFile } from "../fit-files.js";
import { fitInProcess } from "../fit-in-process.js";
import { evenSites, modelSpec, modelTable, modelTruth, type SparseModel, scoreFit } from "../fit-model.js";
import { type Benchmark, type BenchOptions, compare, type Measurement } from "./benchmark.js";

const SITES = 40;
const SITE_ROWS = 500;
const FEATURES = 500;

export const sparseFit: Benchmark = {
  name: "sparse-fit",
  summary: `a sparse fit over ${SITES} sites on sockets, against the same fit of one table in memory`,
  run,
};

/** Neither side's time includes reading files: sites do that in the trial that warms them up. */
function run(options: BenchOptions): Promise<Measurement> {
  const siteRows = Math.max(50, Math.ceil(SITE_ROWS * options.effort));
  const model: SparseModel = { model: 1, tau: 0.5, rows: SITES * siteRows, features: FEATURES };
  const spec = modelSpec(model);
  const table = modelTable(model, seededRandom(1));
  const rowsPerSecond = async (work: () => FitResult | Promise<FitResult>): Promise<number> => {
    const start = performance.now();
    const result = await work();
    const seconds = (performance.now() - start) / 1000;
    if (scoreFit(result, modelTruth(model)).recall < 1)
      throw new SottoError("bad-option", "A fit missed a true feature. Raise --effort.");
    return model.rows / seconds;
  };

  return inTemporaryFolder(async (folder) => {
    const files: SiteFile[] = [];
    for (const [name, own] of evenSites(table, siteRows))
      files.push(
        await writeSiteFile(name, join(folder, `${name}.csv`), own, [...own.columns.keys()], Array(siteRows).keys()),
      );
    return withSites(files, (overSites) =>
      compare(
        {
          unit: "rows per second",
          leastRatio: 0.2,
          baseline: {
            name: "one table",
            measure: () => rowsPerSecond(() => fitInProcess(spec, new Map([["all", table]]))),
          },
          subject: { name: `${SITES} sites`, measure: () => rowsPerSecond(() => overSites(spec)) },
        },
        options,
      ),
    );
  });
}
