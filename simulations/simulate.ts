import { seededRandom } from "../shared/random/seeded.js";
import { secureRandom } from "../shared/random/source.js";
import { sleep, unlessAborted } from "../shared/sleep.js";
import type { StudySpec } from "../shared/studies/registry.js";
import type { StudyResult } from "../shared/studies/result.js";
import { recordAt, type Table } from "../shared/tables/table.js";
import type { AdminClient } from "./admin-client.js";
import { type ArrivalOrder, arrivals } from "./arrivals.js";
import { Fleet } from "./fleet/fleet.js";
import type { Faults, Tally } from "./fleet/orders.js";
import { truthOf } from "./truth/registry.js";

export interface SimulateOptions extends Partial<Faults> {
  /** By default, one for each row. */
  readonly devices?: number;
  readonly processes: number;
  readonly concurrency: number;
  readonly order?: ArrivalOrder;
  readonly rate?: number;
  readonly socketPerDevice?: boolean;
  readonly seed?: number;
  readonly signal?: AbortSignal;
  readonly onProgress?: (finished: number) => void;
  /** Called a few times a second with the server's result. */
  readonly onResult?: (result: StudyResult, truth: Readonly<Record<string, number>>) => void;
}

export interface Simulation extends StudyResult {
  readonly seeded?: true;
  readonly truth: Readonly<Record<string, number>>;
  /** How the devices' turns ended. */
  readonly fleet: Tally;
}

/** A server that is away for longer than this is taken to be gone. */
const RESTART_PATIENCE_MS = 120_000;
const POLL_MS = 250;

/** One run over real sockets: creates the study, sends a fleet at it, and closes it. */
export async function simulate(
  spec: StudySpec,
  table: Table,
  admin: AdminClient,
  options: SimulateOptions,
): Promise<Simulation> {
  const { processes, order = "shuffled", dropout = 0, delayMs = 0, socketPerDevice = false, seed } = options;
  const truth = truthOf(spec, table).values;
  const nextRow = arrivals(
    table.rowCount,
    options.devices,
    order,
    seed === undefined ? secureRandom() : seededRandom(seed),
  );

  await admin.create(spec);
  const patientAdmin = admin.patient(RESTART_PATIENCE_MS);
  // In file order each window has a truth of its own, and the whole file's would be drawn wrongly beside it.
  if (!(spec.window && order === "file")) await patientAdmin.tellTruth(spec.id, truth);
  const fleet = new Fleet({ url: admin.url, processes, dropout, delayMs, socketPerDevice, seed });
  let running = true;
  // Devices would wait for a lost server for ever. This loop is what gives up.
  const watch = async (): Promise<undefined> => {
    while (running) {
      const result = await patientAdmin.show(spec.id);
      if (running) options.onResult?.(result, truth);
      await sleep(POLL_MS);
    }
    return undefined;
  };

  try {
    const devices = options.devices ?? table.rowCount;
    const turnout = fleet.run({ ...options, spec, devices, nextRecord: () => recordAt(table, nextRow()) });
    await unlessAborted(Promise.race([turnout, watch()]), options.signal);
    running = false;
    const result = await patientAdmin.close(spec.id);
    return { ...result, ...(seed !== undefined && { seeded: true }), truth, fleet: await turnout };
  } finally {
    running = false;
    fleet.stop();
  }
}
