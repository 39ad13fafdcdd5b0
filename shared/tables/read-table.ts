import type { FieldUse } from "../studies/kind.js";
import { readCsv } from "./csv.js";
import { readJson } from "./json.js";
import type { DecimalMark } from "./numbers.js";
import { FileFault, type Peeked, peek, readSource } from "./source.js";
import { type LoadedTable, type RowSink, TableBuilder } from "./table-builder.js";
import { decodeText } from "./text.js";

export type { LoadedTable };

export interface ReadOptions {
  /** The decimal mark of numbers written as text. By default each column shows its own. */
  readonly decimal?: DecimalMark;
}

const PARQUET_START: string = "PAR1\x15";
const HEAD_LENGTH: number = 1 << 17;
/** An object, a comment, or an array that is not a bracketed column name such as [delay]. */
const JSON_START: RegExp = /^\s*(?:\{|\/[/*]|\[\s*(?:[-\d"{[\]/]|null\b|$))/;

/**
 * Reads the given fields from a CSV, TSV, JSON, JSON Lines or Parquet file, gzipped or not. "-" is standard input.
 * @throws SottoError with code "bad-file", naming the file, the field or line, and the fix.
 */
export function readTable(path: string, fields: readonly FieldUse[], options: ReadOptions = {}): Promise<LoadedTable> {
  return readSource(path, async (bytes) => {
    const builder = new TableBuilder(fields, options.decimal);
    await readRows(bytes, builder);
    return builder.finish();
  });
}

/** The content picks the format, since a pipe has no name and names mislead. */
async function readRows(bytes: Peeked<Buffer>, sink: RowSink): Promise<void> {
  // Loaded only when needed: its decompressors take a while to start.
  if (bytes.head.toString("latin1", 0, 5) === PARQUET_START)
    return (await import("./parquet.js")).readParquet(bytes.chunks, sink);
  const decoded = decodeText(bytes, "Save the table as CSV, JSON, JSON Lines or Parquet.");
  const text = await peek(decoded, HEAD_LENGTH, (parts) => parts.join(""));
  if (text.head.trim() === "") throw new FileFault("it is empty. Give a table with one row for each device.");
  await (JSON_START.test(text.head) ? readJson(text.chunks, sink) : readCsv(text, sink));
}
