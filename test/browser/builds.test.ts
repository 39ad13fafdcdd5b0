import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { build } from "esbuild";
import { expect, test } from "vitest";
import { scratchFolder } from "../support/scratch.js";
import { realServer } from "../support/server.js";

test.each(["sotto.js", "sotto.mjs"])("%s is at most 40 kB gzipped, and the server serves it", async (name) => {
  const built = readFileSync(`dist/browser/${name}`, "utf8");
  expect(gzipSync(built).length).toBeLessThanOrEqual(40_000);
  const url = `${(await realServer([])).url}/${name}`;
  const response = await fetch(url);
  expect([response.headers.get("content-encoding"), await response.text()]).toEqual(["gzip", built]);
  const plain = await fetch(url, { headers: { "accept-encoding": "identity" } });
  expect([plain.headers.get("content-encoding"), await plain.text()]).toEqual([null, built]);
  expect((await fetch(url, { headers: { "if-none-match": response.headers.get("etag") } })).status).toBe(304);
});

test("the build calls none of the built-ins that came after the oldest supported browsers", () => {
  const newer = /URL\.(canParse|parse)|\.to(Sorted|Reversed|Spliced)\(|\.findLast|\.groupBy|withResolvers|Signal\.any/g;
  expect(readFileSync("dist/browser/sotto.js", "utf8").match(newer)).toBeNull();
});

test('an app\'s bundler resolves "sotto/client" to one file, with the exports that Node has', async () => {
  const folder = scratchFolder();
  mkdirSync(join(folder, "node_modules"));
  symlinkSync(process.cwd(), join(folder, "node_modules", "sotto"), "junction");
  writeFileSync(join(folder, "app.js"), 'export * from "sotto/client";');
  const options = { entryPoints: ["app.js"], bundle: true, format: "esm", metafile: true, write: false };
  const { metafile } = await build({ ...options, absWorkingDir: folder, platform: "browser" });
  expect(Object.keys(metafile.inputs)).toEqual([expect.stringMatching(/dist\/browser\/sotto\.mjs$/), "app.js"]);
  const inNode = Object.keys(await import("../../client/index.js"));
  expect(Object.values(metafile.outputs)[0].exports.toSorted()).toEqual(inNode.toSorted());
});
