import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { Level } from "level";
import { expect, onTestFinished, test } from "vitest";
import { connect, connectEdge } from "../../client/index.js";
import { startNode, until } from "../support/cli.js";
import { scratchFolder } from "../support/scratch.js";
import { delaySpec, lyingServer, realServer } from "../support/server.js";

const query = { type: "threshold", epsilon: 1, tau: 0.5, threshold: 5, value: { field: "delay", range: [0, 10] } };

async function device(url, options = {}) {
  const refusals = [];
  const onRefusal = ({ reason }) => refusals.push(reason);
  const defaults = { budget: { epsilon: 2 }, fields: ["delay"], ledger: scratchFolder(), onRefusal };
  const connected = await connect(url, { ...defaults, ...options });
  onTestFinished(connected.close);
  return { ...connected, refusals };
}

/** An app in a process of its own, with the default ledger. It never calls close(). */
function app(url, stateFolder) {
  const source = `
    import { connect } from "sotto/client";
    const device = await connect(${JSON.stringify(url)}, { budget: { epsilon: 2 }, fields: ["delay"] });
    console.log(await device.report("delay", { delay: 3 }));`;
  return startNode(["--input-type=module", "-e", source], { XDG_STATE_HOME: stateFolder });
}

const outcomeOf = async ({ finished }) => (await finished).stdout.trim();

test("a device answers once, also after a restart, and its script ends by itself", async () => {
  const { url, admin } = await realServer();
  const state = scratchFolder();
  expect(await outcomeOf(app(url, state))).toBe("sent");
  expect(await outcomeOf(app(url, state))).toBe("already-answered");
  expect((await admin.show("delay")).reports).toBe(1);
});

test("processes that share a ledger answer once between them", async () => {
  const { url, heard } = await lyingServer(() => ({ queries: [query] }));
  const state = scratchFolder();
  const outcomes = await Promise.all([1, 2, 3].map(() => outcomeOf(app(url, state))));
  expect(outcomes).toContain("sent");
  expect(new Set(heard.report.map(({ ticket }) => ticket)).size).toBe(1);
});

test("a server that asks again, with other questions, gets nothing new", async () => {
  const { url, heard } = await lyingServer((asks) => ({ queries: [{ ...query, threshold: asks }] }));
  const ledger = scratchFolder();
  const first = await device(url, { ledger });
  const outcomes = await Promise.all([1, 2, 3].map(() => first.report("delay", { delay: 3 })));
  expect(outcomes.toSorted()).toEqual(["already-answered", "already-answered", "sent"]);
  expect(await (await device(url, { ledger })).report("delay", { delay: 3 })).toBe("already-answered");
  expect(heard.report).toHaveLength(1);
  expect(await first.spent()).toBeCloseTo(1, 6);
});

test.each([
  ["instances", (asks) => ({ instance: `i${asks}` })],
  ["windows", (asks) => ({ window: asks })],
])("a server that invents %s gets no more than the cap, across restarts", async (_, occasionOf) => {
  const { url, heard } = await lyingServer((asks) => ({ queries: [query], ...occasionOf(asks) }));
  const state = scratchFolder();
  const outcomes = [];
  for (let start = 0; start < 3; start++) outcomes.push(await outcomeOf(app(url, state)));
  expect(outcomes).toEqual(["sent", "sent", "refused"]);
  expect(heard.report).toHaveLength(2);
});

test("the cap spans servers, and decimal budgets add up", async () => {
  const ledger = scratchFolder();
  const outcomes = [];
  for (let server = 0; server < 4; server++) {
    const { url } = await lyingServer(() => ({ queries: [{ ...query, epsilon: 0.1 }] }));
    outcomes.push(await (await device(url, { ledger, budget: { epsilon: 0.3 } })).report("delay", { delay: 3 }));
  }
  expect(outcomes).toEqual(["sent", "sent", "sent", "refused"]);
});

test.each([
  ["over-budget", { ...query, epsilon: 2.01 }],
  ["field-not-allowed", { ...query, value: { field: "salary", range: [0, 1] } }],
  ["bad-query", { ...query, epsilon: -1 }],
  ["bad-query", { ...query, epsilon: Number.NaN }],
  ["bad-query", { ...query, type: "constructor" }],
  ["bad-query", null],
])("refuses as %s without reading the record: %j", async (reason, lie) => {
  const { url, heard } = await lyingServer(() => ({ queries: [lie] }));
  const { report, spent, refusals } = await device(url);
  const reads = [];
  expect(await report("delay", new Proxy({}, { get: (_, field) => reads.push(field) }))).toBe("refused");
  await until(() => heard.decline.length > 0);
  expect([refusals, reads, heard.report, await spent()]).toEqual([[reason], [], [], 0]);
});

test("a device that is killed before the acknowledgement resends the same bytes", async () => {
  let acknowledging = false;
  const { url, heard } = await lyingServer(() => ({ queries: [query] }), { acknowledge: () => acknowledging });
  const state = scratchFolder();
  const doomed = app(url, state);
  await until(() => heard.report.length === 1);
  await doomed.kill();
  acknowledging = true;
  expect(await outcomeOf(app(url, state))).toBe("sent");
  expect(heard.report).toEqual([heard.report[0], heard.report[0]]);
});

test("an aborted batch is resent bit for bit, whatever the records are by then", async () => {
  let acknowledging = false;
  const assignment = Array(200).fill(0);
  const { url, heard } = await lyingServer(() => ({ queries: [query], assignment }), {
    acknowledge: () => acknowledging,
  });
  const edge = await connectEdge(url, { budget: { epsilon: 9 }, fields: ["delay"], ledger: scratchFolder() });
  const entries = (delay) => assignment.map((_, index) => ({ device: `d${index}`, record: { delay } }));
  const controller = new AbortController();
  const first = edge.report("delay", entries(1), { signal: controller.signal });
  await until(() => heard.report.length === 1);
  controller.abort();
  await expect(first).rejects.toThrow(/abort/i);
  acknowledging = true;
  expect(await edge.report("delay", entries(9))).toEqual(assignment.map(() => "sent"));
  expect(heard.report).toEqual([heard.report[0], heard.report[0]]);
  await edge.close();
});

test("report() waits through an outage", async () => {
  const before = await realServer();
  await before.stop();
  const outcome = (await device(before.url)).report("delay", { delay: 3 });
  await new Promise((resolve) => setTimeout(resolve, 300));
  const after = await realServer([], { port: before.port, dataDir: before.dataDir });
  expect(await outcome).toBe("sent");
  expect((await after.admin.show("delay")).reports).toBe(1);
});

test("a closed study costs nothing, an unknown one is an error, and a remade one is new", async () => {
  const { url, admin } = await realServer([delaySpec(), delaySpec({ id: "over" })]);
  const { report, spent } = await device(url);
  await admin.close("over");
  expect(await report("over", { delay: 3 })).toBe("closed");
  await expect(report("nope", { delay: 3 })).rejects.toThrow('There is no study "nope"');
  expect(await spent()).toBe(0);
  expect(await report("delay", { delay: 3 })).toBe("sent");
  await admin.delete("delay");
  await admin.create(delaySpec());
  expect(await report("delay", { delay: 3 })).toBe("sent");
});

test("an edge keeps a budget for each device, and no record in its ledger", async () => {
  const { url, admin } = await realServer([delaySpec(), delaySpec({ id: "second" })]);
  const ledger = scratchFolder();
  const edge = await connectEdge(url, { budget: { epsilon: 1 }, fields: ["delay"], ledger });
  const entries = (...names) => names.map((device) => ({ device, record: { delay: 123.456, note: "swordfish" } }));
  expect(await edge.report("delay", entries("a", "b"))).toEqual(["sent", "sent"]);
  expect(await edge.report("delay", entries("c", "a"))).toEqual(["sent", "already-answered"]);
  expect(await edge.report("second", entries("a", "d"))).toEqual(["refused", "sent"]);
  await expect(edge.report("delay", entries("e", "e"))).rejects.toThrow("Entry 1 names the same device");
  await edge.close();
  expect((await admin.list()).map(({ reports }) => reports)).toEqual([3, 1]);
  const stored = readdirSync(ledger).map((name) => readFileSync(join(ledger, name), "latin1"));
  expect(stored.join()).toContain("charges");
  expect(stored.join()).not.toMatch(/123\.456|swordfish/);
});

test("a ledger from a newer format is refused, and nothing is sent", async () => {
  const { url, heard } = await lyingServer(() => ({ queries: [query] }));
  const ledger = scratchFolder();
  const database = new Level(ledger, { valueEncoding: "json" });
  await database.put("this device", { version: 99 });
  await database.close();
  await expect((await device(url, { ledger })).report("delay", { delay: 3 })).rejects.toThrow("format version 99");
  expect(heard.ask).toEqual([]);
});

test.each([
  ["localhost:7070", { budget: { epsilon: 1 }, fields: [] }, "must be a URL"],
  ["http://127.0.0.1:1", { budget: { epsilon: 0 }, fields: [] }, "budget.epsilon"],
  ["http://127.0.0.1:1", { budget: { epsilon: 1 } }, '"fields"'],
  ["http://127.0.0.1:1", undefined, "budget.epsilon"],
])("connect(%j, %j) names what is wrong", async (url, options, message) => {
  await expect(connect(url, options)).rejects.toThrow(message);
});
