import { readFileSync } from "node:fs";
import { pino } from "pino";
import { expect, test } from "vitest";
import { until } from "../support/cli.js";
import { delaySpec, lyingServer, realServer } from "../support/server.js";
import { openTab, site, useChromium } from "./site.js";

const newDevice = useChromium();
const query = { type: "threshold", epsilon: 1, tau: 0.5, threshold: 5, value: { field: "delay", range: [0, 10] } };
const options = { budget: { epsilon: 4 }, fields: ["delay"] };

const siteWithSdk = () =>
  site({ "/": '<script src="/sotto.js"></script>', "/sotto.js": readFileSync("dist/browser/sotto.js") });

/** Resolves to the outcome and the ε spent, or to the error's code and message. */
const report = (page, server, changes = {}) =>
  page.evaluate(
    async ([server, options]) => {
      try {
        const device = await Sotto.connect(server, options);
        const outcome = await device.report("delay", { delay: 3 }, { signal: AbortSignal.timeout(15_000) });
        return [outcome, Number((await device.spent()).toFixed(6))];
      } catch (error) {
        return [error.code, error.message];
      }
    },
    [server, { ...options, ...changes }],
  );

test("a browser reports, reloads, opens a second tab, and is charged once", async () => {
  const app = await site();
  const { url, admin } = await realServer([delaySpec()], { allowedOrigins: [app.url] });
  app.files["/"] = `<script src="${url}/sotto.js"></script>`;
  const device = await newDevice();
  const tab = await openTab(device, app.url);
  expect(await report(tab, url)).toEqual(["sent", 1]);
  await tab.reload();
  expect(await report(tab, url)).toEqual(["already-answered", 1]);
  expect(await report(await openTab(device, app.url), url)).toEqual(["already-answered", 1]);
  expect((await admin.show("delay")).reports).toBe(1);
  expect(tab.problems).toEqual([]);
});

test("a page imports the module from the server", async () => {
  const app = await site({ "/": '<script type="module" src="/app.js"></script>' });
  const { url } = await realServer([delaySpec()], { allowedOrigins: ["*"] });
  app.files["/app.js"] = `import * as Sotto from "${url}/sotto.mjs"; globalThis.Sotto = Sotto;`;
  const tab = await openTab(await newDevice(), app.url);
  expect([await report(tab, url), tab.problems]).toEqual([["sent", 1], []]);
});

test("two tabs that are granted seats at the same moment answer once between them", async () => {
  const { url, heard } = await lyingServer(() => ({ queries: [query] }));
  const [app, device] = [await siteWithSdk(), await newDevice()];
  const tabs = [await openTab(device, app.url), await openTab(device, app.url)];
  // Holds both grants back until both tabs have read an empty ledger and asked.
  const held = [];
  await device.routeWebSocket(/socket\.io/, (page) => {
    let frames = 0;
    page.connectToServer().onMessage((frame) => {
      if (++frames !== 3) page.send(frame);
      else if (held.push(() => page.send(frame)) === 2) for (const release of held) release();
    });
  });
  for (const tab of tabs) await tab.reload();
  expect((await Promise.all(tabs.map((tab) => report(tab, url)))).sort()).toEqual([
    ["already-answered", 1],
    ["sent", 1],
  ]);
  expect([held.length, heard.ask.length, heard.report.length]).toEqual([2, 2, 1]);
});

test("tabs that race for a shared budget never lose a charge", async () => {
  const { url, heard } = await lyingServer(() => ({ queries: [query] }));
  const [app, device] = [await siteWithSdk(), await newDevice()];
  const tabs = [await openTab(device, app.url), await openTab(device, app.url)];
  const race = (tab, name) =>
    tab.evaluate(
      async ([url, name]) => {
        const device = await Sotto.connect(url, { budget: { epsilon: 45 }, fields: ["delay"] });
        return Promise.all(Array.from({ length: 30 }, (_, study) => device.report(`${name}-${study}`, { delay: 3 })));
      },
      [url, name],
    );
  const outcomes = (await Promise.all(tabs.map(race))).flat();
  expect([outcomes.filter((outcome) => outcome === "sent").length, heard.report.length]).toEqual([45, 45]);
});

test("a report that was never acknowledged is resent after a reload, as it was", async () => {
  let acknowledging = false;
  const { url, heard } = await lyingServer(() => ({ queries: [query] }), { acknowledge: () => acknowledging });
  const tab = await openTab(await newDevice(), (await siteWithSdk()).url);
  const interrupted = report(tab, url).catch(() => "interrupted");
  await until(() => heard.report.length === 1);
  await tab.reload();
  expect(await interrupted).toBe("interrupted");
  acknowledging = true;
  expect(await report(tab, url)).toEqual(["sent", 1]);
  expect(heard.report).toEqual([heard.report[0], heard.report[0]]);
});

test("a browser's daily budget renews by its own clock, and only forwards", async () => {
  const { url } = await lyingServer((asks) => ({ queries: [query], window: asks }));
  const tab = await openTab(await newDevice(), (await siteWithSdk()).url);
  const outcomes = [];
  for (const day of [2, 2, 1, 3]) {
    await tab.clock.setFixedTime(Date.UTC(2026, 0, day));
    outcomes.push((await report(tab, url, { budget: { epsilon: 1, period: "1d" } }))[0]);
  }
  expect(outcomes).toEqual(["sent", "refused", "refused", "sent"]);
});

test("a page of a refused origin is told so at no cost, and the log names it once", async () => {
  const lines = [];
  const logger = pino({ level: "warn" }, { write: (line) => lines.push(JSON.parse(line)) });
  const { url, admin } = await realServer([delaySpec()], { allowedOrigins: ["https://app.example.com"], logger });
  const app = await siteWithSdk();
  const tab = await openTab(await newDevice(), app.url);
  const refusal = ["unauthorized", expect.stringContaining(`--allow-origin ${app.url}`)];
  expect(await report(tab, url)).toEqual(refusal);
  expect(await report(tab, url)).toEqual(refusal);
  expect(lines.map(({ origin }) => origin)).toEqual([app.url]);
  expect((await admin.show("delay")).reports).toBe(0);
  expect(await tab.evaluate(async (args) => (await Sotto.connect(...args)).spent(), [url, options])).toBe(0);
});

test.each([
  ["no IndexedDB", () => Object.defineProperty(globalThis, "indexedDB", { value: undefined }), "no IndexedDB"],
  ["no secure randomness", () => Object.defineProperty(crypto, "getRandomValues", { value: 0 }), "getRandomValues"],
  [
    "a write that does not commit",
    () => {
      const { put } = IDBObjectStore.prototype;
      IDBObjectStore.prototype.put = function (...args) {
        put.apply(this, args).onsuccess = () => this.transaction.abort();
      };
    },
    "cannot be used",
  ],
  [
    "a ledger from a newer format",
    () =>
      new Promise((resolve) => {
        const request = indexedDB.open("sotto", 1);
        request.onupgradeneeded = () =>
          request.result.createObjectStore("accounts").put({ version: 99 }, "this device");
        request.onsuccess = () => resolve(request.result.close());
      }),
    "format version 99",
  ],
])("with %s a browser sends nothing, and says why", async (_, arrange, message) => {
  const { url, heard } = await lyingServer(() => ({ queries: [query] }));
  const tab = await openTab(await newDevice(), (await siteWithSdk()).url);
  await tab.evaluate(`void 0, (${arrange})()?.then?.(() => {})`);
  expect((await report(tab, url))[1]).toContain(message);
  expect(heard.report).toEqual([]);
});

test("the example page reports its load time at a fixed moment, or says that its study is missing", async () => {
  const { url, admin } = await realServer([]);
  const tab = await openTab(await newDevice(), `${url}/examples/load-time.html`);
  await tab.getByText("sotto study create examples/load-time.json").waitFor();
  await admin.create(await (await fetch(`${url}/examples/load-time.json`)).json());
  await tab.reload();
  await tab.getByText("The server has stored one randomized answer").waitFor();
  expect(await tab.evaluate(() => performance.now())).toBeGreaterThan(2990);
  expect(await tab.textContent("#load-time")).toMatch(/^[1-9]\d* ms$/);
  expect(await tab.textContent("#spent")).toBe("ε = 1 of 4");
  expect([(await admin.show("load-time")).reports, tab.problems]).toEqual([1, []]);
});
