import { createHmac } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { afterEach, expect, onTestFinished, test, vi } from "vitest";
import { connect, connectEdge } from "../../client/index.js";
import { parseStudySpec } from "../../shared/studies/spec.js";
import { AdminClient } from "../../simulations/admin-client.js";
import { serve, sotto, startSotto, TOKEN, until } from "../support/cli.js";
import { scratchFile, scratchFolder } from "../support/scratch.js";
import { delaySpec, rawSocket, realServer, reportFor } from "../support/server.js";

const HOUR = 3_600_000;
const options = { budget: { epsilon: 3 }, fields: ["delay", "os"], ledger: "memory" };

afterEach(() => vi.restoreAllMocks());

/** Sets this process's clock to some hours after a whole one. It runs on from there. */
function clock() {
  const realNow = Date.now.bind(Date);
  const start = Math.ceil(realNow() / HOUR) * HOUR;
  const spy = vi.spyOn(Date, "now");
  const set = (hours) => {
    const offset = start + hours * HOUR - realNow();
    spy.mockImplementation(() => realNow() + offset);
  };
  set(0.1);
  return { start, set };
}

async function sendDevices(url, study, count, record) {
  const edge = await connectEdge(url, options);
  await edge.report(
    study,
    Array.from({ length: count }, (_, index) => ({ device: `${index}`, record: record(index) })),
  );
  await edge.close();
}

test("a device answers once a window and pays each time, and the result says so", async () => {
  const { start, set } = clock();
  const { url, admin } = await realServer([delaySpec({ window: "1h" })]);
  const device = await connect(url, options);
  const outcomes = [];
  for (const hour of [0.2, 0.9, 1.1, 0.5, 2.1, 3.1]) {
    set(hour);
    outcomes.push(await device.report("delay", { delay: 3 }));
  }
  await device.close();
  expect(outcomes).toEqual(["sent", "already-answered", "sent", "already-answered", "sent", "refused"]);
  const result = await admin.show("delay");
  expect(result.privacy).toMatchObject({ epsilon: 1, per: "window", total: { windows: 4, epsilon: 4 } });
  expect([result.reports, result.windows.map(({ reports }) => reports)]).toEqual([3, [1, 1, 1, 0]]);
  expect(result.window).toEqual({ start: start + 2 * HOUR, end: start + 3 * HOUR, reports: 1 });
  expect((await sotto("study", "show", "delay", "--server", url)).stdout).toMatch(/per window\n.*every window.*ε = 4/);
});

test("a late report belongs to its ticket's window, until that expires; a restart keeps the windows", async () => {
  const { set } = clock();
  const first = await realServer([delaySpec({ window: "1h", retention: "2h" })]);
  const ask = () => rawSocket(first.url).emitWithAck("ask", { study: "delay", count: 5 });
  const early = await ask();
  // A socket from before the clock's jump takes its server for dead.
  set(1.5);
  const socket = rawSocket(first.url);
  await socket.emitWithAck("report", reportFor("delay", await ask(), 1));
  expect(await socket.emitWithAck("report", reportFor("delay", early, 3))).toEqual({ status: "stored" });
  const before = await first.admin.show("delay");
  expect(before.windows.map(({ reports }) => reports)).toEqual([3, 1]);
  await first.stop();
  const second = await realServer([], { dataDir: first.dataDir });
  expect(await second.admin.show("delay")).toEqual(before);
  await second.stop();

  set(2.5);
  const third = await realServer([], { dataDir: first.dataDir });
  expect(await rawSocket(third.url).emitWithAck("report", reportFor("delay", early))).toEqual({ status: "closed" });
  expect((await third.admin.show("delay")).windows.map(({ reports }) => reports)).toEqual([1, 0]);
});

test("windows open and expire on time with no device in sight", async () => {
  const { admin } = await realServer([delaySpec({ window: "1s", retention: "2s" })]);
  const [{ start }] = (await admin.show("delay")).windows;
  await until(async () => (await admin.show("delay")).windows[0].start > start);
});

test("an alert reaches the log, the watcher and a signed webhook, once, through failures and a crash", async () => {
  const posts = [];
  let status = 500;
  const receiver = createServer(async (request, response) => {
    posts.push({ headers: request.headers, body: await text(request), status });
    response.writeHead(status).end();
  }).listen(0, "127.0.0.1");
  await once(receiver, "listening");
  onTestFinished(() => void receiver.close());
  const dataDir = scratchFolder();
  const settings = {
    env: { SOTTO_WEBHOOK_SECRET: "hush" },
    flags: ["--webhook", `http://127.0.0.1:${receiver.address().port}/hook`],
  };

  const first = await serve(dataDir, settings);
  const admin = new AdminClient(first.url, TOKEN);
  await admin.create(delaySpec({ alerts: ["p90 above 45", "p90 below 45"] }));
  const watcher = startSotto(["watch", "delay", "--every", 0.1, "--json", "--server", first.url]);
  await sendDevices(first.url, "delay", 20_000, (index) => ({ delay: 100 + ((index * 37) % 101) }));
  await until(() => posts.length >= 2 && watcher.output.stderr.includes("ALERT p90 above 45"));
  const { stderr } = await first.kill("SIGKILL");
  expect(stderr.match(/alert fired/g)).toHaveLength(1);
  expect(stderr).not.toContain("hush");

  status = 204;
  const second = await serve(dataDir, { ...settings, port: first.port });
  await until(() => posts.at(-1).status === 204);
  expect((await admin.close("delay")).alerts.map(({ firing }) => firing)).toEqual([true, false]);
  expect(JSON.parse((await watcher.finished).stdout)).toMatchObject({ closed: true, reports: 20_000 });
  expect((await second.kill("SIGTERM")).stderr).not.toContain("alert fired");
  await (await serve(dataDir, settings)).kill("SIGTERM");

  expect(posts.filter((post) => post.status === 204)).toHaveLength(1);
  expect(new Set(posts.map(({ headers, body }) => headers["webhook-id"] + body)).size).toBe(1);
  const { headers, body } = posts.at(-1);
  const signed = createHmac("sha256", "hush").update(
    `${headers["webhook-id"]}.${headers["webhook-timestamp"]}.${body}`,
  );
  expect(headers["webhook-signature"]).toBe(`v1,${signed.digest("base64")}`);
  expect(JSON.parse(body)).toMatchObject({ type: "alert.fired", study: "delay", alert: "p90 above 45" });
  expect(JSON.parse(body).live[0]).toBeGreaterThan(45);
});

test.each([
  [{ alerts: ["p99 above 45"] }, 'names no estimate of this study. Did you mean "p90"?'],
  [{ alerts: ["p90 > 45"] }, '"p90 above 45"'],
  [{ window: "hourly" }, '"15m" or "1h"'],
  [{ retention: "1d" }, 'needs a "window"'],
  [{ window: "1s", retention: "1d" }, "2 to 1000 windows"],
])("%j is explained", async (changes, message) => {
  const { admin } = await realServer([]);
  await expect(admin.create({ ...delaySpec(), ...changes })).rejects.toThrow(message);
  expect(await admin.list()).toEqual([]);
});

test("an alert on an unknown estimate names its file", async () => {
  const path = scratchFile("spec.json", delaySpec({ alerts: ["mean above 1"] }));
  expect(await sotto("study", "create", path)).toMatchObject({ code: 2, stderr: expect.stringContaining(path) });
});

test("/metrics needs the token, gives estimates, bounds and health, and keeps text as text", async () => {
  const categories = ["<img src=x onerror=alert(1)>", "=1+1", 'a"} 9\nsotto_forged{b="\\'];
  const spec = parseStudySpec({ id: "os", kind: "frequency", epsilon: 2, value: { field: "os", categories } });
  const { url, admin } = await realServer([spec, delaySpec({ alerts: ["p90 above 45"] })]);
  await sendDevices(url, "os", 3000, (index) => ({ os: categories[index % 3] }));
  const stingy = await connect(url, { ...options, fields: [] });
  await stingy.report("delay", {});
  await rawSocket(url).emitWithAck("ask", { study: "delay", count: 0 });

  expect((await fetch(`${url}/metrics`)).status).toBe(401);
  const response = await fetch(`${url}/metrics`, { headers: { authorization: `Bearer ${TOKEN}` } });
  expect(response.headers.get("content-type")).toMatch(/^text\/plain/);
  const lines = (await response.text()).split("\n");
  const [, { value, live }] = (await admin.show("os")).estimates;
  expect(lines).toEqual(
    expect.arrayContaining([
      `sotto_estimate{study="os",estimate="=1+1"} ${value}`,
      `sotto_live_upper{study="os",estimate="=1+1"} ${live[1]}`,
      'sotto_live_upper{study="delay",estimate="p90"} +Inf',
      'sotto_reports_total{study="os"} 3000',
      'sotto_alert_firing{study="delay",alert="p90 above 45"} 0',
      'sotto_refusals_total{study="delay",reason="field-not-allowed"} 1',
      'sotto_refusals_total{study="delay",reason="malformed"} 1',
      expect.stringMatching(/^process_resident_memory_bytes \d+/),
    ]),
  );
  const sample = /^\w+(\{(\w+="([^"\\]|\\["\\n])*",?)+\})? \S+$/;
  for (const line of lines.filter((each) => each !== "" && !each.startsWith("#"))) expect(line).toMatch(sample);
  expect(lines.filter((line) => line.startsWith("sotto_forged"))).toEqual([]);
  await stingy.close();
});
