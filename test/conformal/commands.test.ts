import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { seededRandom } from "../../shared/random/seeded.js";
import { withPrediction } from "../../simulations/predictions.js";
import { sottoJson, startNode } from "../support/cli.js";
import { scratchFolder } from "../support/scratch.js";
import { GIVEN, halfNormal, times } from "./support.js";

test("evaluate follows a file whose errors double halfway, and plan forecasts on it", async () => {
  const [spec, data] = ["eta.json", "errors.csv"].map((name) => join(scratchFolder(), name));
  const random = seededRandom(1);
  writeFileSync(spec, JSON.stringify(GIVEN));
  writeFileSync(data, `error\n${times(40_000, (row) => (row > 20_000 ? 60 : 30) * halfNormal(random)).join("\n")}`);
  const flags = ["--data", data, "--devices", 100_000];

  const inOrder = await sottoJson("evaluate", spec, ...flags, "--runs", 3, "--seed", 1, "--order", "file");
  for (const { estimates } of inOrder.runs) expect(Math.abs(estimates[0].value - 98.7)).toBeLessThan(4.5);
  expect(inOrder.summary.warnings).toEqual({ drift: 1 });

  const { summary, runs } = await sottoJson("evaluate", spec, ...flags, "--runs", 3, "--seed", 1);
  expect(summary.estimates.threshold.leastRowsCovered).toBeGreaterThan(0.885);
  expect(summary.estimates.threshold.mostRowsCovered).toBeLessThan(0.915);
  expect(Object.keys(runs[0].coverage)).toEqual(["target", "value", "interval", "reports"]);

  const { estimates } = await sottoJson("plan", spec, ...flags);
  expect(Math.abs((2 * estimates[0].halfWidth.interval) / summary.estimates.threshold.medianWidth - 1)).toBeLessThan(
    0.4,
  );
});

test("the example's intervals hold about 90% of flights that neither study saw", async () => {
  const { code, stdout, stderr } = await startNode(["examples/conformal-flights.mjs", 1]).finished;
  expect(code, stderr).toBe(0);
  expect(Math.abs(Number(/their interval: ([\d.]+)%/.exec(stdout)[1]) - 90)).toBeLessThan(1.5);
  expect(stdout).toContain("spent ε = 0 ");
});

test("predictions use numeric and category coefficients, and need all of them", () => {
  const model = (coefficients) => ({
    estimates: Object.entries(coefficients).map(([name, value]) => ({ name, value })),
  });
  const columns = new Map(Object.entries({ miles: Float64Array.of(1, 2), plan: ["free", "pro"] }));
  const table = { rowCount: 2, columns };
  const predicted = withPrediction(model({ intercept: 1, miles: 10, "plan=pro": 100 }), table);
  expect([...predicted.columns.get("prediction")]).toEqual([11, 121]);
  expect(() => withPrediction(model({ intercept: null }), table)).toThrow("no coefficients yet");
  expect(() => withPrediction(model({ hour: 1 }), table)).toThrow('"hour"');
});
