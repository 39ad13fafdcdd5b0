import { parse } from "csv-parse/sync";
import { expect, test } from "vitest";
import { sotto, TOKEN } from "../support/cli.js";
import { delaySpec, realServer } from "../support/server.js";
import { fleetAt } from "./support.js";

test("the API and the command give one CSV, with formulas as text and negative numbers as numbers", async () => {
  const spec = delaySpec({ name: '=1+1;"x"\n@y', tau: 0.5, epsilon: 3 });
  const server = await realServer([spec]);
  const get = (format) =>
    fetch(`${server.url}/v1/studies/delay/export?format=${format}`, { headers: { authorization: `Bearer ${TOKEN}` } });
  const [blank] = parse(await (await get("csv")).text(), { columns: true });
  expect(blank).toMatchObject({ value: "", live_low: "", live_high: "" });
  await fleetAt(server)(spec, 4000, (random) => ({ delay: Math.round(-100 + 40 * random.uniform()) }));
  const [{ value }] = (await server.admin.close("delay")).estimates;

  const response = await get("csv");
  expect(response.headers.get("content-type")).toBe("text/csv; charset=utf-8");
  const csv = await response.text();
  const [result, first] = parse(csv, { columns: true });
  expect(value).toBeLessThan(0);
  expect(result).toMatchObject({ name: `'${spec.name}`, part: "result", value: String(value), epsilon: "3" });
  expect(first).toMatchObject({ part: "history", time: expect.stringMatching(/^\d{4}-.*Z$/) });
  expect((await sotto("study", "export", "delay", "--format", "csv", "--server", server.url)).stdout).toBe(csv);
  expect((await get("xml")).status).toBe(400);
});
