import { join } from "node:path";
import { parseFitSpec } from "../../shared/fits/spec.js";
import { seededRandom } from "../../shared/random/seeded.js";
import { writeSiteFile } from "../../simulations/fit-files.js";
import { fitInProcess } from "../../simulations/fit-in-process.js";
import { evenSites, modelSpec, modelTable, modelTruth, scoreFit } from "../../simulations/fit-model.js";
import { scratchFolder } from "../support/scratch.js";

export const SMALL = { model: 1, tau: 0.5, rows: 900, features: 8 } as const;
export const smallSpec = (changes = {}) => parseFitSpec({ id: "model", tau: 0.5, outcome: "y", ...changes });
export const smallTable = () => modelTable(SMALL, seededRandom(5));
export const smallSites = () => evenSites(smallTable(), 300);

export function trial(model, seed, siteRows = 500, options = {}) {
  const result = fitInProcess(modelSpec(model), evenSites(modelTable(model, seededRandom(seed)), siteRows), options);
  return { result, ...scoreFit(result, modelTruth(model)) };
}

export const repeat = (runs, measure) => Array.from({ length: runs }, (_, run) => measure(run));

export const named = (result, name) => result.estimates.find((estimate) => estimate.name === name);

export function change(table, name, value) {
  table.columns.set(name, (table.columns.get(name) ?? table.columns.get("y")).map(value));
  return table;
}

export async function siteFiles(tables) {
  const folder = scratchFolder();
  const files = [];
  for (const [name, table] of tables) {
    const path = join(folder, `${name}.csv`);
    files.push(await writeSiteFile(name, path, table, [...table.columns.keys()], Array(table.rowCount).keys()));
  }
  return files;
}
