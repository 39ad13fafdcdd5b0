import { cpSync } from "node:fs";
import { unpack } from "msgpackr";
import { expect, test } from "vitest";
import { makeEdge } from "../../client/edge.js";
import { connectEdge } from "../../client/index.js";
import { MemoryLedger } from "../../client/ledger/ledger.js";
import { SocketLink } from "../../client/link.js";
import { Policy } from "../../client/policy.js";
import { seededRandom } from "../../shared/random/seeded.js";
import { scratchFolder } from "../support/scratch.js";
import { lyingServer, realServer } from "../support/server.js";
import { wiretap } from "../support/wiretap.js";

const options = { budget: { epsilon: 4 }, fields: ["delay"], ledger: "memory" };
const devices = (count, record, name = "device") =>
  Array.from({ length: count }, (_, index) => ({ device: `${name}-${index}`, record }));

test("nothing on the wire depends on the record, except the randomized bit", async () => {
  // Copies of one store hand out the same tickets, so that two runs can be compared byte for byte.
  const original = await realServer();
  await original.stop();
  const listen = async (entries) => {
    const dataDir = scratchFolder();
    cpSync(original.dataDir, dataDir, { recursive: true });
    const tap = await wiretap((await realServer([], { dataDir })).port);
    const edge = await connectEdge(tap.url, options);
    expect(await edge.report("delay", entries)).toEqual(entries.map(() => "sent"));
    const [{ request, frames }, ...others] = tap.connections();
    expect(others).toEqual([]);
    await edge.close();
    // The bits are the last bytes of the report, one each.
    const report = frames.pop();
    const bits = [...report.subarray(-entries.length)];
    expect(unpack(report)[3]).toMatchObject(["report", { values: bits }]);
    expect(new Set(bits)).toEqual(new Set([0, 1]));
    const headers = request.replace(/^(Host|Sec-WebSocket-Key): .*$/gm, "");
    return { headers, frames, report: report.subarray(0, -entries.length) };
  };

  const low = await listen(devices(100, { delay: -100 }, "alpha"));
  expect(low.frames).toHaveLength(2);
  for (const record of [{ delay: 1234.5678, secret: "swordfish" }, { delay: 1e300 }, { delay: Number.NaN }, {}]) {
    expect(await listen(devices(100, record, "beta"))).toEqual(low);
  }
});

test.each([0.5, 2])("the bit on the wire is true as often as ε = %d allows, and no more", async (epsilon) => {
  const query = { type: "threshold", epsilon, tau: 0.9, threshold: 5, value: { field: "delay", range: [0, 10] } };
  const server = await lyingServer(() => ({ queries: [query], assignment: Array(10_000).fill(0) }));
  const shareOfYes = async (record, seed) => {
    const tap = await wiretap(Number(new URL(server.url).port));
    const parts = { link: new SocketLink(tap.url), ledger: new MemoryLedger(), policy: new Policy(options) };
    const edge = makeEdge({ ...parts, random: seededRandom(seed) });
    await edge.report("delay", devices(40_000, record));
    const bits = tap.connections()[0].frames.flatMap((frame) => unpack(frame)[3][1]?.values ?? []);
    await edge.close();
    expect(bits).toHaveLength(40_000);
    return bits.filter((bit) => bit === 1).length / bits.length;
  };

  const truthful = Math.exp(epsilon) / (1 + Math.exp(epsilon));
  const cases = [
    [{ delay: 5 }, truthful],
    [{ delay: "-3" }, truthful],
    [{ delay: 5.01 }, 1 - truthful],
    [{}, 0.9 * truthful + 0.1 * (1 - truthful)],
  ];
  // A share's standard error is at most 0.0025.
  for (const [seed, [record, expected]] of cases.entries()) {
    expect(Math.abs((await shareOfYes(record, seed)) - expected)).toBeLessThan(0.008);
  }
});
