import { SottoError } from "../shared/errors.js";
import { seededRandom } from "../shared/random/seeded.js";
import { secureRandom } from "../shared/random/source.js";
import { sleep, unlessAborted } from "../shared/sleep.js";
import type { DeviceRecord } from "../shared/studies/kind.js";
import type { StudySpec } from "../shared/studies/registry.js";
import type { StudyResult } from "../shared/studies/result.js";
import { recordAt, type Table } from "../shared/tables/table.js";
import type { AdminClient } from "./admin-client.js";
import { type ArrivalOrder, arrivals } from "./arrivals.js";
import { bunchedBySite, type Federation, federationOf } from "./fleet/federation.js";
import { Fleet } from "./fleet/fleet.js";
import type { Faults, Tally } from "./fleet/orders.js";
import { type RunningSites, startSites } from "./site-processes.js";
import { truthOf } from "./truth/registry.js";

export interface SimulateOptions extends Partial<Faults> {
  /** By default, one for each row. */
  readonly devices?: number;
  readonly processes: number;
  readonly concurrency: number;
  readonly order?: ArrivalOrder;
  readonly rate?: number;
  readonly socketPerDevice?: boolean;
  /** Over sites: devices name their site to the server, and no site is started. */
  readonly direct?: boolean;
  /** Over sites, unless `direct`: it issues their credentials. */
  readonly adminToken?: string;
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
  /** Rows whose site is not part of the study. They play no device. */
  readonly leftOut?: number;
}

/** A server that is away for longer than this is taken to be gone. */
const RESTART_PATIENCE_MS = 120_000;
const POLL_MS = 250;
const MANY_SITES = 10;
/** Sums that have not come after this long belong to a window that has expired. */
const SUMS_PATIENCE_MS = 15_000;

/** One run over real sockets: creates the study, sends a fleet at it, and closes it. */
export async function simulate(
  spec: StudySpec,
  table: Table,
  admin: AdminClient,
  options: SimulateOptions,
): Promise<Simulation> {
  const federation = federationOf(spec, table);
  if (!federation) return run(spec, table, admin, options);
  const simulation = await run(spec, federation.table, admin, options, options.direct ? undefined : federation);
  return { ...simulation, leftOut: table.rowCount - federation.table.rowCount };
}

async function run(
  spec: StudySpec,
  table: Table,
  admin: AdminClient,
  options: SimulateOptions,
  federation?: Federation,
): Promise<Simulation> {
  const { processes, order = "shuffled", dropout = 0, delayMs = 0, socketPerDevice = false, seed } = options;
  const truth = truthOf(spec, table).values;
  const nextRow = arrivals(
    table.rowCount,
    options.devices,
    order,
    seed === undefined ? secureRandom() : seededRandom(seed),
  );

  if (federation && options.adminToken === undefined)
    throw new SottoError("bad-option", 'Starting sites takes the "adminToken", which issues their credentials.');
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

  let sites: RunningSites | undefined;
  const play = async (): Promise<Tally> => {
    const devices = options.devices ?? table.rowCount;
    const urls = new Map(sites?.sites.map(({ name, url }) => [name, url]));
    const siteOf = federation && ((record: DeviceRecord) => urls.get(federation.siteOf(record)) as string);
    const inTurn = (): DeviceRecord => recordAt(table, nextRow());
    const bunched = federation && urls.size > MANY_SITES && order === "shuffled" && !spec.window;
    const nextRecord = bunched ? bunchedBySite(federation, devices, inTurn) : inTurn;
    const tally = await fleet.run({ ...options, spec, devices, siteOf, nextRecord });
    // A close collects from connected sites only, and just after the server's restart there are none.
    for (let waited = 0; sites && running && waited < SUMS_PATIENCE_MS; waited += POLL_MS) {
      if ((await patientAdmin.show(spec.id)).reports >= tally.sent) break;
      await sleep(POLL_MS);
    }
    return tally;
  };

  try {
    const server = { url: admin.url, adminToken: options.adminToken as string };
    sites =
      federation &&
      (await startSites(
        server,
        federation.names.map((name) => ({ name, port: 0 })),
      ));
    const turnout = play();
    await unlessAborted(Promise.race([turnout, watch(), ...(sites ? [sites.failure] : [])]), options.signal);
    running = false;
    const result = await patientAdmin.close(spec.id);
    return { ...result, ...(seed !== undefined && { seeded: true }), truth, fleet: await turnout };
  } finally {
    running = false;
    fleet.stop();
    await sites?.stop();
  }
}
