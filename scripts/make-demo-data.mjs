// Writes examples/flights.csv.gz from vega-datasets' flights-200k: every row, in the file's order.
import { readFileSync, writeFileSync } from "node:fs";
import { gzipSync } from "node:zlib";

const source = new URL("../data/flights-200k.json", import.meta.resolve("vega-datasets"));
const target = new URL("../examples/flights.csv.gz", import.meta.url);

/** @type {{ delay: number, distance: number, time: number }[]} */
const flights = JSON.parse(readFileSync(source, "utf8"));

// Times are whole minutes, given in hours: two decimals still tell every minute apart.
const rows = flights.map(({ delay, distance, time }) => `${delay},${distance},${Number(time.toFixed(2))}\n`);
const packed = gzipSync(`delay,distance,time\n${rows.join("")}`, { level: 9 });
// The gzip header names the operating system. "Unknown" makes it the same on all of them.
packed[9] = 255;

writeFileSync(target, packed);
console.log(`Wrote ${rows.length} flights to examples/flights.csv.gz (${packed.length} bytes).`);
