import { SottoError } from "../../shared/errors.js";
import { sampleNormal } from "../../shared/random/samplers.js";
import { seededRandom } from "../../shared/random/seeded.js";
import { parseStudySpec } from "../../shared/studies/spec.js";
import { AdminClient } from "../admin-client.js";
import { Fleet } from "../fleet/fleet.js";
import { type Benchmark, type BenchOptions, compare, type Measurement } from "./benchmark.js";
import { Child } from "./child.js";
import type { ViewerOrders } from "./viewers-process.js";

const VIEWERS = 50;
const DEVICES = 300_000;
const CONCURRENCY = 1000;

const spec = parseStudySpec({
  id: "latency",
  kind: "quantile",
  epsilon: 1,
  tau: 0.9,
  value: { field: "latency", range: [0, 60_000] },
});

export const dashboards: Benchmark = {
  name: "dashboards",
  summary: `ingest with ${VIEWERS} open dashboards, against none`,
  run,
};

async function run(options: BenchOptions): Promise<Measurement> {
  const server = new Child(new URL("./server-process.js", import.meta.url));
  const { url, adminToken } = await server.next<Omit<ViewerOrders, "topics">>();
  const admin = new AdminClient(url, adminToken);
  const fleet = new Fleet({ url, processes: 1, dropout: 0, delayMs: 0, socketPerDevice: false, seed: 1 });
  const random = seededRandom(1);
  const nextRecord = (): { latency: number } => ({ latency: Math.exp(5.3 + 0.8 * sampleNormal(random)) });
  const devices = Math.ceil(DEVICES * options.effort);

  const ingest = async (viewerCount: number): Promise<number> => {
    await admin.create(spec);
    const viewers = new Child(new URL("./viewers-process.js", import.meta.url));
    try {
      // One in five shows the list, and the rest show the study.
      const topics = Array.from({ length: viewerCount }, (_, viewer) => (viewer % 5 === 0 ? {} : { study: spec.id }));
      const viewsBefore = await viewers.ask<number[]>({ url, adminToken, topics } satisfies ViewerOrders);
      const cpuBefore = await server.ask<number>("cpu");
      const { sent } = await fleet.run({ spec, devices, nextRecord, concurrency: CONCURRENCY });
      const cpuSeconds = (await server.ask<number>("cpu")) - cpuBefore;
      const views = await viewers.ask<number[]>("views");
      if (views.some((count, viewer) => count === viewsBefore[viewer]))
        throw new SottoError("bad-option", "A dashboard got no update during a trial. Raise --effort.");
      return sent / cpuSeconds;
    } finally {
      await viewers.stop();
      await admin.delete(spec.id);
    }
  };

  try {
    return await compare(
      {
        unit: "reports per server CPU second",
        leastRatio: 0.9,
        baseline: { name: "no dashboard", measure: () => ingest(0) },
        subject: { name: `${VIEWERS} dashboards`, measure: () => ingest(VIEWERS) },
      },
      options,
    );
  } finally {
    fleet.stop();
    await server.stop();
  }
}
