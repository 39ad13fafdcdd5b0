import { expect, test } from "vitest";
import { seededRandom } from "../../shared/random/seeded.js";
import { covers, widthOf } from "../../shared/studies/result.js";
import { FLIGHTS, sotto, sottoJson, TOKEN } from "../support/cli.js";
import { scratchFile } from "../support/scratch.js";
import { delaySpec, realServer } from "../support/server.js";

test("plan gives the same forecast on the command line and over HTTP, behind the token", async () => {
  const { url } = await realServer([]);
  const post = (body, token = TOKEN) =>
    fetch(`${url}/v1/plan`, {
      method: "POST",
      headers: { authorization: `Bearer ${token}` },
      body: JSON.stringify(body),
    });
  const spec = delaySpec();
  const printed = await sottoJson("plan", "examples/delay.json", "--devices", 100_000);
  expect(await (await post({ spec, devices: 100_000 })).json()).toEqual(printed);
  expect((await post({ spec, devices: 1 }, "wrong")).status).toBe(401);
  for (const body of [
    {},
    { spec },
    { spec, devices: 1, precision: 1 },
    { spec, precision: -1 },
    { spec: {}, devices: 1 },
  ])
    expect((await post(body)).status).toBe(400);

  expect((await sotto("plan", "examples/delay.json", "--precision", 2, "--data", FLIGHTS)).stdout).toContain(
    "±2 delay",
  );
  expect(await sotto("plan", "examples/delay.json")).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("--devices"),
  });
});

test("study show predicts from a regression that ran over sockets", async () => {
  const { url } = await realServer([]);
  const random = seededRandom(1);
  const rows = Array.from({ length: 10_000 }, (_, row) => ({
    plan: row % 2 ? "pro" : "free",
    spend: 10 + 5 * (row % 2) + 4 * (random.uniform() + random.uniform() - 1),
  }));
  const spec = {
    id: "spend",
    kind: "quantile-regression",
    epsilon: 4,
    tau: 0.5,
    value: { field: "spend", range: [0, 100] },
    covariates: [{ field: "plan", categories: ["free", "pro"] }],
  };
  const files = [scratchFile("study.json", spec), "--data", scratchFile("rows.json", rows)];
  await sottoJson("simulate", ...files, "--devices", 50_000, "--processes", 1, "--server", url);

  const show = ["study", "show", "spend", "--server", url];
  const { prediction } = await sottoJson(...show, "--at", "plan=pro");
  expect(covers([14.7, 15.3], prediction.value)).toBe(true);
  expect(widthOf(prediction.interval)).toBeLessThan(0.5);
  const summed = await sottoJson(...show, "--contrast", "intercept=1", "--contrast", "plan=pro=1");
  expect(summed.prediction).toEqual({ ...prediction, name: "contrast" });
  expect(await sotto(...show, "--at", "plan=por")).toMatchObject({ code: 2, stderr: expect.stringContaining('"pro"') });
});

test("reproduce lists and reruns, and its exit code follows its verdicts", async () => {
  expect((await sottoJson("reproduce")).map(({ name }) => name)).toEqual(
    expect.arrayContaining(["quantile", "quantile-regression", "ldp-sgd"]),
  );
  // So few runs may well miss a bar.
  const { code, stdout } = await sotto("reproduce", "quantile", "--effort", 0.001, "--json");
  const { passed, reproductions } = JSON.parse(stdout);
  const { figures } = reproductions[0];
  expect(figures[0]).toMatchObject({
    paper: null,
    measured: expect.any(Number),
    label: expect.stringMatching(/coverage/),
  });
  const failed = figures.some(({ verdict }) => verdict === "fail");
  expect([passed, code]).toEqual([!failed, Number(failed)]);
  expect(await sotto("reproduce", "quantlie")).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('"quantile"'),
  });
});
