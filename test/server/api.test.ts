import { expect, test } from "vitest";
import { TOKEN } from "../support/cli.js";
import { delaySpec, realServer } from "../support/server.js";

async function call(url, method, path, { token = TOKEN, body } = {}) {
  const headers = token ? { authorization: `Bearer ${token}` } : {};
  const response = await fetch(url + path, { method, headers, body });
  return { status: response.status, body: await response.json() };
}

test.each([
  ["GET", "/v1/studies"],
  ["POST", "/v1/studies"],
  ["GET", "/v1/studies/delay"],
  ["GET", "/v1/studies/delay/export"],
  ["POST", "/v1/studies/delay/close"],
  ["DELETE", "/v1/studies/delay"],
])("%s %s needs the admin token", async (method, path) => {
  const { url, admin } = await realServer();
  for (const token of [null, "wrong"]) expect((await call(url, method, path, { token })).status).toBe(401);
  expect(await admin.list()).toMatchObject([{ study: "delay", closed: false }]);
});

test("health needs no token, and the server listens on loopback", async () => {
  const { url } = await realServer([]);
  expect(url).toMatch(/^http:\/\/127\.0\.0\.1:/);
  expect(await call(url, "GET", "/healthz", { token: null })).toEqual({ status: 200, body: { status: "ok" } });
});

test("a new study states its privacy and claims nothing yet", async () => {
  const { url } = await realServer([]);
  expect(await call(url, "POST", "/v1/studies", { body: JSON.stringify(delaySpec()) })).toMatchObject({
    status: 201,
    body: {
      study: "delay",
      kind: "quantile",
      status: "warming-up",
      closed: false,
      reports: 0,
      level: 0.95,
      privacy: { model: "local", unit: "device", neighbours: "replace", epsilon: 1, delta: 0 },
      estimates: [{ name: "p90", value: null, interval: [null, null], live: [null, null] }],
    },
  });
});

test.each([
  [JSON.stringify(delaySpec()), 409, "exists already"],
  [JSON.stringify({ ...delaySpec(), id: "b", epsilon: 0 }), 400, '"epsilon" is 0'],
  ['{"id":', 400, "not JSON"],
  ["", 400, "must be a JSON object"],
  [`"${"x".repeat(300_000)}"`, 413, "too large"],
])("a bad request %# is explained", async (body, status, message) => {
  const { url, admin } = await realServer();
  const reply = await call(url, "POST", "/v1/studies", { body });
  expect([reply.status, reply.body.error.message]).toEqual([status, expect.stringContaining(message)]);
  expect(await admin.list()).toHaveLength(1);
});

test("of two racing creations, one wins", async () => {
  const { admin } = await realServer([]);
  const outcomes = await Promise.allSettled([admin.create(delaySpec()), admin.create(delaySpec())]);
  expect(outcomes.map(({ status }) => status).toSorted()).toEqual(["fulfilled", "rejected"]);
});
