import { parse } from "csv-parse/sync";
import { expect, test } from "vitest";
import { parseStudySpec } from "../../shared/studies/spec.js";
import { TOKEN } from "../support/cli.js";
import { delaySpec, rawSocket, realServer } from "../support/server.js";
import { download, figure, fleetAt, PATIENT, panel, useDashboard } from "./support.js";

const open = useDashboard();

const shows = (page, name, text) => expect.poll(() => figure(page, name), PATIENT).toBe(text);
const says = (locator, text) => expect.poll(() => locator.innerText(), PATIENT).toMatch(text);
const button = (page, name) => page.getByRole("button", { name, exact: true });
const pointsOf = async (page) =>
  Number(await page.getByRole("img", { name: /over reports/ }).getAttribute("data-points"));

/** The share of one column of the chart that the band fills, `along` the plot from its left. */
const bandHeight = (page, along) =>
  page.getByRole("img", { name: /over reports/ }).evaluate((chart, along) => {
    const plot = chart.querySelector(".u-over");
    const context = chart.querySelector("canvas").getContext("2d");
    const x = plot.offsetLeft + along * plot.offsetWidth;
    const { data } = context.getImageData(x, plot.offsetTop, 1, plot.offsetHeight);
    const isBand = (at) => data[4 * at + 3] > 0 && data[4 * at + 2] - data[4 * at] > 100;
    return Array.from({ length: plot.offsetHeight }, (_, at) => at).filter(isBand).length / plot.offsetHeight;
  }, along);

test("log in, create a study, watch its band narrow, and export it", async () => {
  const server = await realServer([]);
  const page = await open(server, { loggedIn: false });
  await page.getByLabel("Admin token").fill("a guess");
  await page.keyboard.press("Enter");
  await says(page.getByRole("alert"), /did not accept/);
  await page.getByLabel("Admin token").fill(TOKEN);
  await page.keyboard.press("Enter");

  await page.getByRole("link", { name: "Create the first study" }).click();
  await says(panel(page, "Forecast"), /p50.*±0\.\d+/s);
  await page.getByLabel("Privacy cost").fill("-1");
  await says(panel(page, "Forecast"), /epsilon.*must be positive/);
  await page.getByLabel("Kind").selectOption("mean");
  for (const [label, text] of Object.entries({ Id: "delay", Field: "delay", Highest: "100", "Privacy cost ε": "2" }))
    await page.getByLabel(label, { exact: true }).fill(text);
  await says(panel(page, "Forecast"), /mean.*±/s);
  await page.keyboard.press("Enter");
  await says(page.locator("main"), /Waiting for the first reports/);

  const { spec } = await server.admin.export("delay");
  expect(spec).toMatchObject({ kind: "mean", epsilon: 2, value: { field: "delay", range: [0, 100] } });
  const send = fleetAt(server);
  const liveInterval = async () => (await figure(page, "live")).split(" to ").map(Number);
  await send(spec, 2000);
  await shows(page, "reports", "2,000");
  const early = await liveInterval();
  await send(spec, 28_000);
  await shows(page, "reports", "30,000");
  const [low, high] = await liveInterval();
  expect(high - low).toBeLessThan((early[1] - early[0]) / 2);
  expect(await bandHeight(page, 0.97)).toBeGreaterThan(0.15);
  expect(await bandHeight(page, 0.97)).toBeLessThan(0.7 * (await bandHeight(page, 0.12)));

  const exported = JSON.parse(await download(page, "JSON"));
  expect(exported).toEqual(await server.admin.export("delay"));
  const [{ value, live }] = exported.result.estimates;
  expect(low <= live[0] && live[1] <= high).toBe(true);
  const rows = parse(await download(page, "CSV"), { columns: true, cast: true });
  expect(rows).toHaveLength(1 + exported.history.length);
  expect(rows[0]).toMatchObject({ part: "result", reports: 30_000, value, live_low: live[0], live_high: live[1] });

  await button(page, "Log out").click();
  await page.reload();
  await page.getByLabel("Admin token").waitFor();
});

test("history survives a reload and a restart, and the page says when it is stale", async () => {
  const server = await realServer();
  await fleetAt(server)(delaySpec(), 10_000);
  const page = await open(server);
  await page.getByRole("link", { name: "delay" }).click();
  expect(await page.evaluate(() => location.href)).not.toContain(TOKEN);
  const points = await pointsOf(page);
  expect(points).toBeGreaterThan(5);
  await page.reload();
  expect(await pointsOf(page)).toBe(points);

  await server.stop();
  await says(page.getByRole("alert"), /not answering.*These figures are from/);
  const restarted = await realServer([], { dataDir: server.dataDir, port: server.port });
  await says(page.getByRole("status"), /Live/);
  expect(await pointsOf(page)).toBe(points);

  const device = rawSocket(restarted.url);
  await device.emitWithAck("ask", { study: "delay", count: 3 });
  device.emit("decline", { study: "delay", count: 3, reason: "over-budget" });
  await says(panel(page, "Activity"), /budget is spent\s+3/);
  await shows(page, "connections", "1");
});

test("names stay text on the page and in the CSV", async () => {
  const markup = "<img src=x onerror=alert(1)>";
  const categories = [markup, "=1+1", "-2+3", "constructor"];
  const value = { field: "os", categories };
  const spec = parseStudySpec({ id: "os", name: markup, kind: "frequency", epsilon: 3, value });
  const server = await realServer([spec]);
  await fleetAt(server)(spec, 1000, () => ({ os: "=1+1" }));
  const page = await open(server);
  await page.getByRole("link", { name: markup }).waitFor();
  expect(await page.locator("main img").count()).toBe(0);
  await page.getByRole("link", { name: markup }).click();
  await page.getByLabel("Estimate to follow").selectOption({ label: "=1+1" });
  await page.getByRole("img", { name: "=1+1 over reports" }).waitFor();
  expect(await page.locator("h1").innerText()).toBe(markup);
  expect(await panel(page, "Share of devices").locator(".name").allInnerTexts()).toEqual([...categories, "other"]);
  expect(await page.locator("main img").count()).toBe(0);

  const rows = parse(await download(page, "CSV"), { columns: true }).filter(({ part }) => part === "result");
  expect(rows.map(({ estimate }) => estimate)).toEqual([markup, "'=1+1", "'-2+3", "constructor", "other"]);
});

test("a windowed study shows its alert, and what a device has spent", async () => {
  const value = { field: "delay", range: [0, 100] };
  const spec = parseStudySpec({ id: "w", kind: "mean", epsilon: 2, value, window: "1s", alerts: ["mean above 10"] });
  const server = await realServer([spec]);
  const send = fleetAt(server);
  while ((await server.admin.show("w")).windows.filter(({ reports }) => reports > 200).length < 2)
    await send(spec, 1000).then(() => new Promise((resolve) => setTimeout(resolve, 300)));
  await send(spec, 4000);
  const { privacy, alerts } = await server.admin.close("w");
  const page = await open(server);
  await page.getByRole("link", { name: "w", exact: true }).click();
  await page.getByRole("img", { name: "mean in each window" }).waitFor();
  const { windows, epsilon } = privacy.total;
  await says(panel(page, "Privacy"), "ε = 2 per window");
  await says(panel(page, "Privacy"), `(${windows} windows) has spent ε = ${epsilon}`);
  await says(
    panel(page, "Alerts"),
    new RegExp(`mean above 10.*Last fired.*${alerts[0].firing ? "Firing" : "Quiet"}`, "s"),
  );
});

test("the form makes every kind, and its page fits a phone", async () => {
  const server = await realServer([]);
  const page = await open(server, { viewport: { width: 360, height: 740 }, colorScheme: "dark" });
  const overflow = () => page.evaluate(() => document.documentElement.scrollWidth - innerWidth);
  const panels = {
    quantile: "Estimate over reports",
    frequency: "Share of devices",
    "quantile-regression": "Coefficients",
    regression: "Joint region",
    conformal: "Coverage",
  };
  for (const [kind, name] of Object.entries(panels)) {
    await page.getByRole("link", { name: "New study" }).click();
    await page.getByLabel("Kind").selectOption(kind);
    if (kind === "frequency") await page.getByLabel("Categories").fill(`ios\n${"long".repeat(40)}`);
    await page.getByLabel("Id", { exact: true }).fill(kind);
    expect(await overflow()).toBe(0);
    await page.keyboard.press("Enter");
    await panel(page, name).waitFor();
    expect(await overflow()).toBe(0);
  }
  expect((await server.admin.list()).map(({ kind }) => kind)).toEqual(Object.keys(panels));
});

test("closing and deleting ask first, and work by keyboard", async () => {
  const server = await realServer();
  const page = await open(server);
  await page.getByRole("link", { name: "delay" }).press("Enter");
  const answer = async (name, keys) => {
    await button(page, name).press("Enter");
    await page.getByRole("dialog").waitFor();
    for (const key of keys) await page.keyboard.press(key);
    await page.locator("dialog").waitFor({ state: "detached" });
  };
  await answer("Delete", ["Enter"]);
  await answer("Close", ["Escape"]);
  expect(await server.admin.show("delay")).toMatchObject({ closed: false });
  await answer("Close", ["Tab", "Enter"]);
  await says(panel(page, "Status"), /closed/);
  await answer("Delete", ["Tab", "Enter"]);
  await says(page.locator("main"), /No studies yet/);
  expect(await server.admin.list()).toEqual([]);
});
