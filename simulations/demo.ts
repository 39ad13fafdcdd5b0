import { fileURLToPath } from "node:url";
import { fieldsOf, type StudySpec } from "../shared/studies/registry.js";
import { parseStudySpec } from "../shared/studies/spec.js";
import { readDocument } from "../shared/tables/read-document.js";
import { readTable } from "../shared/tables/read-table.js";
import { numericColumn, type Table } from "../shared/tables/table.js";
import type { AdminClient } from "./admin-client.js";
import { withPrediction } from "./predictions.js";
import { type SimulateOptions, type Simulation, simulate } from "./simulate.js";

export interface DemoOptions extends Pick<SimulateOptions, "seed" | "signal" | "onResult"> {
  /** Slows the fleets down enough to watch. */
  readonly paced: boolean;
}

const PARTS_OF_DAY = ["night", "morning", "afternoon", "evening"];
const DEVICES_PER_SECOND = 8000;

function examplePath(name: string): string {
  return fileURLToPath(new URL(`../../examples/${name}`, import.meta.url));
}

async function exampleSpec(id: string): Promise<StudySpec> {
  return parseStudySpec(await readDocument(examplePath(`${id}.json`)));
}

async function readFlights(): Promise<Table> {
  const { rowCount, columns } = await readTable(
    examplePath("flights.csv.gz"),
    fieldsOf(await exampleSpec("delay-model")),
  );
  const hours = numericColumn({ rowCount, columns }, "time");
  const parts = Array.from(hours, (hour) => PARTS_OF_DAY[Math.floor(hour / 6) % PARTS_OF_DAY.length]);
  return { rowCount, columns: new Map([...columns, ["part", parts]]) };
}

/** Five studies of 200,000 flights, each with a fleet of its own. The first, which `onResult` follows, is the p90. */
export async function runDemo(
  admin: AdminClient,
  { paced, seed, signal, onResult }: DemoOptions,
): Promise<Simulation[]> {
  const flights = await readFlights();
  const rate = paced ? DEVICES_PER_SECOND : undefined;
  const run = async (id: string, options: Partial<SimulateOptions> = {}, table: Table = flights): Promise<Simulation> =>
    simulate(await exampleSpec(id), table, admin, { processes: 1, concurrency: 1000, rate, seed, signal, ...options });

  const model = run("delay-model", { rate: rate && 1.5 * rate });
  return Promise.all([
    run("delay", { processes: 2, onResult }),
    model,
    run("time-of-day", { devices: 40_000, rate: rate && rate / 5 }),
    // Windows follow the clock, so this one is always paced.
    run("delay-by-hour", { order: "file", rate: DEVICES_PER_SECOND }),
    model.then((fitted) => run("delay-range", { devices: 60_000 }, withPrediction(fitted, flights))),
  ]);
}
