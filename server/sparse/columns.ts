import { stat } from "node:fs/promises";
import { buffer } from "node:stream/consumers";
import { parse } from "csv-parse/sync";
import { SottoError } from "../../shared/errors.js";
import { csvOptions, findLayout } from "../../shared/tables/csv-layout.js";
import { JsonSplitter } from "../../shared/tables/json-splitter.js";
import { parseJson } from "../../shared/tables/json-syntax.js";
import { NumberColumn } from "../../shared/tables/number-column.js";
import { FileFault, type Peeked, peek, readSource } from "../../shared/tables/source.js";
import { decodeText } from "../../shared/tables/text.js";

const SAMPLE_LENGTH: number = 1 << 19;
/** Finding the layout parses its text once for each delimiter, which is slow in a wide table. */
const LAYOUT_LENGTH: number = 1 << 17;
const SAMPLE_ROWS = 200;
const JSON_ROWS: RegExp = /^\s*(?:\[\s*)?(?:\{|\/[/*])/;

/** Each column's name, with the cells of the first rows. */
type Sample = Map<string, unknown[]>;

export interface ColumnKinds {
  readonly numeric: string[];
  readonly other: string[];
}

/**
 * Finds a file's columns. One is numeric if most of its first values are numbers, so that a stray word in it is later
 * refused with its line, and does not hide the column.
 * @param clue The name of one column, by which the header is found.
 */
export async function listColumns(path: string, clue: string): Promise<ColumnKinds> {
  const found = await stat(path).catch(() => undefined);
  if (path === "-" || found?.isFIFO() || found?.isCharacterDevice())
    throw new SottoError("bad-file", `${path}: a fit reads its table more than once. Give a file, not a pipe.`);
  const sample = await readSource(path, (bytes) => sampleOf(bytes, clue));
  const kinds: ColumnKinds = { numeric: [], other: [] };
  for (const [name, cells] of sample) if (name !== "") kinds[isNumeric(cells) ? "numeric" : "other"].push(name);
  return kinds;
}

async function sampleOf(bytes: Peeked<Buffer>, clue: string): Promise<Sample> {
  if (bytes.head.toString("latin1", 0, 5) === "PAR1\x15") return sampleParquet(await buffer(bytes.chunks));
  const decoded = decodeText(bytes, "Save the table as CSV, JSON, JSON Lines or Parquet.");
  const { head } = await peek(decoded, SAMPLE_LENGTH, (parts) => parts.join(""));
  if (head.trim() === "") throw new FileFault("it is empty. Give a table with a header and rows.");
  return JSON_ROWS.test(head) ? sampleJson(head) : sampleCsv(head, clue);
}

function sampleCsv(head: string, clue: string): Sample {
  const { delimiter, linesAbove } = findLayout(head.slice(0, LAYOUT_LENGTH), [clue]);
  const text = head.split("\n").slice(linesAbove).join("\n");
  // The sample may end inside a row. Faults are left to the reader of the whole file.
  const options = { ...csvOptions(delimiter), to: SAMPLE_ROWS, skip_empty_lines: true, skip_records_with_error: true };
  const [header = [], ...rows] = parse(text, options) as string[][];
  return new Map(header.map((name, index) => [name, rows.map((row) => row[index])]));
}

function sampleJson(head: string): Sample {
  const rows: object[] = [];
  new JsonSplitter((text, line) => {
    // Python writes a missing number as a bare NaN.
    const cleaned = text.replace(/(?<=:\s*)NaN(?=\s*[,}])/g, "null");
    if (rows.length < SAMPLE_ROWS) rows.push(parseJson(cleaned, line, () => false) as object);
  }).write(head);
  return byColumn(rows);
}

async function sampleParquet({ buffer: pool, byteOffset, byteLength }: Buffer): Promise<Sample> {
  const [{ parquetReadObjects }, { compressors }] = await Promise.all([
    import("hyparquet"),
    import("hyparquet-compressors"),
  ]);
  const file = pool.slice(byteOffset, byteOffset + byteLength) as ArrayBuffer;
  const rows = await parquetReadObjects({ file, compressors, rowEnd: SAMPLE_ROWS }).catch(() => {
    throw new FileFault("the Parquet data is damaged or cut short. Copy or write the file again.");
  });
  return byColumn(rows);
}

function byColumn(rows: readonly object[]): Sample {
  const sample: Sample = new Map();
  for (const row of rows) {
    for (const [name, cell] of Object.entries(row)) {
      if (!sample.has(name)) sample.set(name, []);
      sample.get(name)?.push(cell);
    }
  }
  return sample;
}

function isNumeric(cells: readonly unknown[]): boolean {
  let lead = 0;
  for (const cell of cells) {
    if (Math.abs(lead) > 20) break;
    lead += voteOf(cell);
  }
  return lead > 0;
}

/** 1 for a number, −1 for anything else, and 0 for a missing value. */
function voteOf(cell: unknown): number {
  if (cell === null || cell === undefined) return 0;
  if (typeof cell !== "string") return typeof cell === "object" ? -1 : 1;
  for (const mark of [".", ","] as const) {
    const column = new NumberColumn("", mark);
    try {
      column.add(cell, 0);
      return Number.isNaN(column.finish({})[0]) ? 0 : 1;
    } catch (error) {
      if (!(error instanceof FileFault)) throw error;
    }
  }
  return -1;
}
