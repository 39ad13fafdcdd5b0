// Prediction intervals for real flight delays, from a server that never sees a flight.
// One part of the flights trains a predictor, a second calibrates its intervals, and a third checks them.
// Usage: node examples/conformal-flights.mjs [SEED]
import { readFile } from "node:fs/promises";
import { fileURLToPath } from "node:url";
import { connect } from "sotto/client";
import { samplePermutation } from "../dist/shared/random/samplers.js";
import { seededRandom } from "../dist/shared/random/seeded.js";
import { fieldsOf } from "../dist/shared/studies/registry.js";
import { parseStudySpec } from "../dist/shared/studies/spec.js";
import { readTable } from "../dist/shared/tables/read-table.js";
import { recordAt } from "../dist/shared/tables/table.js";
import { AdminClient } from "../dist/simulations/admin-client.js";
import { withPrediction } from "../dist/simulations/predictions.js";
import { simulate } from "../dist/simulations/simulate.js";
import { startTemporaryServer } from "../dist/simulations/temporary-server.js";

const seed = process.argv[2] === undefined ? undefined : Number(process.argv[2]);
const beside = (name) => fileURLToPath(new URL(name, import.meta.url));
const specIn = async (name) => parseStudySpec(JSON.parse(await readFile(beside(name), "utf8")), name);
const percent = (share) => `${(100 * share).toFixed(1)}%`;

const modelSpec = await specIn("delay-model.json");
const rangeSpec = await specIn("delay-range.json");
const flights = await readTable(beside("flights.csv.gz"), fieldsOf(modelSpec));

// No flight is in two parts, so no device pays for both studies.
const order = samplePermutation(flights.rowCount, seededRandom(seed ?? Date.now()));
const part = (from, to) => {
  const rows = order.subarray(from, to);
  const columns = [...flights.columns].map(([field, column]) => [field, Float64Array.from(rows, (row) => column[row])]);
  return { rowCount: rows.length, columns: new Map(columns) };
};

const server = await startTemporaryServer();
const app = await connect(server.url, { budget: { epsilon: 1 }, fields: [], ledger: "memory" });
try {
  const admin = new AdminClient(server.url, server.adminToken);
  const fleet = { processes: 1, concurrency: 1000, seed };

  const model = await simulate(modelSpec, part(0, 80_000), admin, fleet);
  const coefficients = model.estimates.map(({ name, value }) => `${name} ${value.toPrecision(3)}`);
  console.log(
    `Median delay, from ${model.reports} devices at ε = ${model.privacy.epsilon}: ${coefficients.join(", ")}`,
  );

  const range = await simulate(rangeSpec, withPrediction(model, part(80_000, 180_000)), admin, fleet);
  const { target, value, interval } = range.coverage;
  const threshold = range.estimates[0].value.toFixed(1);
  console.log(`Threshold, from ${range.reports} other devices at ε = ${range.privacy.epsilon}: ${threshold} minutes`);
  console.log(`Coverage meter: ${percent(value)} (${interval.map(percent).join(" to ")}), target ${percent(target)}`);

  const unseen = withPrediction(model, part(180_000));
  let covered = 0;
  for (let row = 0; row < unseen.rowCount; row++) {
    const { prediction, delay } = recordAt(unseen, row);
    const { low, high, empty } = await app.interval(rangeSpec.id, prediction);
    if (!empty && (low ?? -Infinity) <= delay && delay <= (high ?? Infinity)) covered++;
  }
  console.log(`Unseen flights within their interval: ${percent(covered / unseen.rowCount)} of ${unseen.rowCount}`);
  console.log(`The app spent ε = ${await app.spent()} on those intervals.`);
} finally {
  await app.close();
  await server.stop();
}
