import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { parquetWriteBuffer } from "hyparquet-writer";
import { expect, test } from "vitest";
import { readTable } from "../../shared/tables/read-table.js";
import { scratchFolder } from "../support/scratch.js";

const bytes = Buffer.from(
  parquetWriteBuffer({
    rowGroupSize: 2,
    columnData: [
      { name: "Delay", type: "INT64", data: [5n, null, -7n, 2000n, 1n] },
      { name: "origin", type: "STRING", data: ["SFO", "LAX", "Zürich", "SFO", null] },
      { name: "legs", type: "JSON", data: [[1], [2], [3], [4], [5]] },
    ],
  }),
);
const delay = { field: "delay", type: "number", range: [-120, 1500] };

function read(content, fields) {
  const path = join(scratchFolder(), "flights.parquet");
  writeFileSync(path, content);
  return readTable(path, fields);
}

test("reads the asked columns across row groups, and counts what is skipped and clamped", async () => {
  const table = await read(bytes, [delay, { field: "origin", type: "category" }]);
  expect(table).toMatchObject({ rowCount: 3, skipped: 2, clamped: 1 });
  expect([...table.columns.values()].map((column) => [...column])).toEqual([
    [5, -7, 2000],
    ["SFO", "Zürich", "SFO"],
  ]);
});

test.each([
  ["a cut-off file", bytes.subarray(0, -20), delay, "damaged or cut short"],
  ["an unknown column", bytes, { field: "orign", type: "category" }, 'Did you mean "origin"?'],
  ["a nested column", bytes, { field: "legs", type: "number" }, '"legs" holds lists'],
])("%s is explained", async (_, content, field, message) => {
  await expect(read(content, [field])).rejects.toThrow(message);
});
