import { readFileSync } from "node:fs";
import { afterAll, beforeAll, expect, onTestFinished } from "vitest";
import { Fleet } from "../../dist/simulations/fleet/fleet.js";
import { loginUrl } from "../../server/dashboard/serve.js";
import { seededRandom } from "../../shared/random/seeded.js";
import { launchChromium } from "../support/browser.js";
import { TOKEN } from "../support/cli.js";

export const PATIENT = { timeout: 30_000 };

/** Opens pages in one Chromium. Each fails its test on a script error, a breach of its policy or an outside request. */
export function useDashboard() {
  let browser: Awaited<ReturnType<typeof launchChromium>>;
  beforeAll(async () => {
    browser = await launchChromium();
  });
  afterAll(() => browser.close());

  return async (server, { loggedIn = true, ...options } = {}) => {
    const page = await browser.newPage(options);
    const addresses = [];
    const faults = [];
    page.on("request", (request) => addresses.push(request.url()));
    page.on("websocket", (socket) => addresses.push(socket.url().replace(/^ws/, "http")));
    page.on("pageerror", (error) => faults.push(error.message));
    await page.exposeFunction("reportBreach", (directive) => faults.push(directive));
    await page.addInitScript(() =>
      addEventListener("securitypolicyviolation", (event) => window.reportBreach(event.violatedDirective)),
    );
    onTestFinished(async () => {
      await page.close();
      expect(faults).toEqual([]);
      expect([...new Set(addresses.map((address) => new URL(address).origin))]).toEqual([server.url]);
      expect(addresses.filter((address) => address.split("#")[0].includes(TOKEN))).toEqual([]);
    });
    await page.goto(loggedIn ? loginUrl(server.url, TOKEN) : server.url);
    return page;
  };
}

export const figure = (page, name) => page.locator(`[data-figure=${name}]`).innerText();

export const panel = (page, name) => page.getByRole("region", { name, exact: true });

export async function download(page, format) {
  const [file] = await Promise.all([
    page.waitForEvent("download"),
    page.getByRole("button", { name: `Export ${format}` }).click(),
  ]);
  return readFileSync(await file.path(), "utf8");
}

/** A seeded fleet in a process of its own. Call the result to send some of its devices at a study. */
export function fleetAt({ url }) {
  const fleet = new Fleet({ url, processes: 1, dropout: 0, delayMs: 0, socketPerDevice: false, seed: 1 });
  onTestFinished(() => fleet.stop());
  const random = seededRandom(1);
  return (spec, devices, draw = (random) => ({ delay: Math.round(100 * random.uniform()) })) =>
    fleet.run({ spec, devices, concurrency: 1000, nextRecord: () => draw(random) });
}
