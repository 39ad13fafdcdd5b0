import fc from "fast-check";
import { afterEach, beforeEach, expect, onTestFinished, test, vi } from "vitest";
import { connect } from "../../client/index.js";
import { NEW_ACCOUNT, withAnswer } from "../../client/ledger/account.js";
import { Policy } from "../../client/policy.js";
import { epsilonOf } from "../../shared/accounting/events.js";
import { scratchFolder } from "../support/scratch.js";
import { lyingServer } from "../support/server.js";

const HOUR = 3_600_000;
const DAY = 24 * HOUR;
/** A Thursday at midnight UTC, where hours, days and weeks all begin. */
const START = Date.UTC(2026, 0, 1);
const query = { type: "threshold", epsilon: 1, tau: 0.5, threshold: 5, value: { field: "delay", range: [0, 10] } };

beforeEach(() => void vi.useFakeTimers({ toFake: ["Date"], now: START }));
afterEach(() => void vi.useRealTimers());

/** An app with a cap of 2, restarted for every report, against a server that opens a new window for every ask. */
async function app(grantFor = (asks) => ({ window: asks })) {
  const { url, heard } = await lyingServer((asks) => ({ queries: [query], ...grantFor(asks) }));
  const ledger = scratchFolder();
  const start = async (period) => {
    const device = await connect(url, { budget: { epsilon: 2, period }, fields: ["delay"], ledger });
    onTestFinished(device.close);
    return device;
  };
  return {
    heard,
    start,
    /** How many reports the server can draw at this time. */
    async drain(time, period) {
      vi.setSystemTime(START + time);
      const device = await start(period);
      let sent = 0;
      while (sent < 9 && (await device.report("delay", { delay: 3 })) === "sent") sent++;
      return sent;
    },
    spent: async (period) => Number((await (await start(period)).spent()).toFixed(6)),
  };
}

test("a daily budget renews at midnight UTC, and the ledger keeps the total", async () => {
  const { drain, spent } = await app();
  expect([await drain(9 * HOUR, "1d"), await drain(DAY - 1, "1d"), await spent("1d")]).toEqual([2, 0, 2]);
  vi.setSystemTime(START + DAY);
  expect(await spent("1d")).toBe(0);
  expect([await drain(DAY, "1d"), await drain(50 * DAY, "1d")]).toEqual([2, 2]);
  expect([await spent("1d"), await spent()]).toEqual([2, 6]);
});

test("without a period the cap is for life", async () => {
  const { drain } = await app();
  expect([await drain(0), await drain(4000 * DAY)]).toEqual([2, 0]);
});

test("a device answers once a window, pays each time, and never returns to an old one", async () => {
  const windows = [5, 5, 6, 4, 6, 7];
  const { start, spent, heard } = await app((asks) => ({ window: windows[asks - 1] }));
  const outcomes = [];
  for (const _ of windows) outcomes.push(await (await start("1d")).report("delay", { delay: 3 }));
  expect(outcomes).toEqual(["sent", "already-answered", "sent", "already-answered", "already-answered", "refused"]);
  expect([heard.report.length, await spent("1d")]).toEqual([2, 2]);
});

test("setting the clock back gives nothing, and a budget borrowed from the future is paid back", async () => {
  const { drain } = await app();
  const sent = [];
  for (const day of [10, 9, -400, 10, 30, 11, 30, 29, 31]) sent.push(await drain(day * DAY, "1d"));
  expect(sent).toEqual([2, 0, 0, 0, 2, 0, 0, 0, 2]);
});

test("a clock that jumps ahead and back, with no report in between, changes nothing", async () => {
  const { drain, spent } = await app();
  await drain(0, "1d");
  vi.setSystemTime(START + 900 * DAY);
  expect(await spent("1d")).toBe(0);
  expect([await drain(HOUR, "1d"), await drain(DAY, "1d")]).toEqual([0, 2]);
});

test.each([
  ["1w", "1s", 7 * DAY],
  ["1h", "1w", 7 * DAY],
  [undefined, "1d", DAY],
])("after a change of period from %s to %s, both must end before the budget renews", async (before, after, end) => {
  const { drain } = await app();
  expect([await drain(HOUR, before), await drain(end - 1, after), await drain(end, after)]).toEqual([2, 0, 2]);
});

test("dropping the period makes all past spending count", async () => {
  const { drain, spent } = await app();
  expect([await drain(0, "1d"), await drain(DAY, "1d"), await drain(9 * DAY), await spent()]).toEqual([2, 2, 0, 4]);
});

const policyOf = (budget) => new Policy({ budget, fields: [] });
const costing = (event) => ({ fields: [], cost: event });

test("whatever the clock and the app do, no period of the clock's high-water mark gets more than the cap", () => {
  const lengths = { "1h": HOUR, "5h": 5 * HOUR, "1d": DAY };
  const step = fc.tuple(fc.integer({ min: -30, max: 30 }), fc.constantFrom("1h", "5h", "1d"));
  const property = fc.property(fc.array(step, { minLength: 40, maxLength: 80 }), (steps) => {
    let [account, now, latest] = [NEW_ACCOUNT, START, 0];
    const paid = new Map();
    for (const [jump, period] of steps) {
      now += (jump * HOUR) / 4;
      vi.setSystemTime(now);
      const charged = policyOf({ epsilon: 2, period }).charge(account, costing({ kind: "pure", epsilon: 1 }));
      if ("reason" in charged) continue;
      account = charged;
      latest = Math.max(latest, now);
      const key = `${period} ${Math.floor(latest / lengths[period])}`;
      paid.set(key, (paid.get(key) ?? 0) + 1);
    }
    expect(Math.max(...paid.values())).toBeLessThanOrEqual(2);
  });
  fc.assert(property, { seed: 1, numRuns: 200 });
});

test("ten years of hourly windows leave the ledger as small as one day does", () => {
  const policy = policyOf({ epsilon: 24, period: "1d" });
  let account = NEW_ACCOUNT;
  for (let window = 0; window < 87_600; window++) {
    vi.setSystemTime(START + window * HOUR);
    const charged = policy.charge(account, costing({ kind: "pure", epsilon: 1 }));
    account = withAnswer(charged, { server: "https://stats.example.com", study: "delay", instance: "i", window });
  }
  expect(epsilonOf(account.charges)).toBe(87_600);
  expect(JSON.stringify(account).length).toBeLessThan(350);
});

test("ever new prices and instances leave it bounded too, and never make it understate", () => {
  const policy = policyOf({ epsilon: 1000, delta: 1e-5, period: "1h" });
  let account = NEW_ACCOUNT;
  const exact = { pure: 0, gaussian: 0 };
  for (let window = 0; window < 3000; window++) {
    vi.setSystemTime(START + window * HOUR);
    const share = (window * Math.SQRT2) % 1;
    const event =
      window % 2 ? { kind: "pure", epsilon: 0.001 * 30_000 ** share } : { kind: "gaussian", mu: 0.001 * 1e4 ** share };
    exact[event.kind] += event.epsilon ?? event.mu;
    const answer = { server: "https://stats.example.com", study: "delay", instance: `i${window}`, window };
    account = withAnswer(policy.charge(account, costing(event)), answer);
    expect(account.charges.length).toBeLessThanOrEqual(256);
  }
  expect(account.answers).toHaveLength(8);
  const kept = { pure: 0, gaussian: 0 };
  for (const { event, times } of account.charges) kept[event.kind] += times * (event.epsilon ?? event.mu);
  for (const kind of ["pure", "gaussian"]) {
    expect(kept[kind]).toBeGreaterThanOrEqual(exact[kind]);
    expect(kept[kind]).toBeLessThan(1.125 * exact[kind]);
  }
});

test.each(["daily", "0d", "1.5h", "", 86_400_000, null, ["1d"]])("a period of %j is refused", (period) => {
  expect(() => policyOf({ epsilon: 1, period })).toThrow('"budget.period" must be');
});
