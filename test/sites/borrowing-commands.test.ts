import { expect, onTestFinished, test } from "vitest";
import { connectEdge } from "../../client/index.js";
import { sotto, sottoJson, TOKEN } from "../support/cli.js";
import { scratchFolder } from "../support/scratch.js";
import { delaySpec, realServer } from "../support/server.js";
import { specOf } from "./borrowing-support.js";

const SOUTH = "süd & co?";

test("any site can be read as the target, after a restart too", async () => {
  const first = await realServer([specOf(), delaySpec()]);
  const edge = await connectEdge(first.url, {
    budget: { epsilon: 2 },
    fields: ["x"],
    disclose: ["site"],
    ledger: scratchFolder(),
  });
  onTestFinished(() => edge.close());
  const entries = Array.from({ length: 1200 }, (_, device) => ({
    device: String(device),
    record: device % 2 === 0 ? { site: "north", x: -5 } : { site: SOUTH, x: 5 },
  }));
  await edge.report("pay", entries);
  await edge.close();
  const closed = await first.admin.close("pay");
  await first.stop();

  const { url, admin } = await realServer([], { dataDir: first.dataDir });
  const south = await sottoJson("study", "show", "pay", "--target", SOUTH, "--server", url);
  expect(south).toMatchObject({ reports: 1200, closed: true, privacy: closed.privacy });
  expect(south.sites.map(({ name }) => name)).toEqual([SOUTH, "north"]);
  expect(south.estimates[0].value).toBeGreaterThan(0);
  expect(closed.estimates[0].value).toBeLessThan(0);
  expect(south.estimates[0].interval).toEqual(closed.sites[1].interval);
  expect(await admin.show("pay")).toEqual(closed);

  const mistyped = await sotto("study", "show", "pay", "--target", "nort", "--server", url);
  expect(mistyped).toMatchObject({ code: 2, stderr: expect.stringContaining('Did you mean "north"?') });
  await expect(admin.show("delay", "north")).rejects.toThrow('has no "sites.target"');
  const headers = { authorization: `Bearer ${TOKEN}` };
  expect((await fetch(`${url}/v1/studies/pay?target=north&target=north`, { headers })).status).toBe(400);
});
