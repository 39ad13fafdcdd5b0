import { spawnSync } from "node:child_process";
import { readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { scratchFolder } from "../support/scratch.js";

/** Runs the setup on a machine whose PATH holds only these scripts, each of which notes its arguments. */
function setUp(flags, scripts, env = {}) {
  const folder = scratchFolder();
  const log = join(folder, "log");
  writeFileSync(log, "");
  symlinkSync("/usr/bin/env", join(folder, "env"));
  for (const [name, status] of Object.entries({ npm: 0, node: 0, sudo: 0, ...scripts })) {
    writeFileSync(join(folder, name), `#!/bin/sh\necho "${name} $*" >> "${log}"\nexit ${status}\n`, { mode: 0o755 });
  }
  const options = { cwd: folder, env: { PATH: folder, ...env }, encoding: "utf8" };
  const { status, stderr } = spawnSync(process.execPath, [join(process.cwd(), "scripts/setup.mjs"), ...flags], options);
  return { status, stderr, calls: readFileSync(log, "utf8") };
}

test("the tests' setup installs Chromium where it is missing, and only there", () => {
  const installs = /apt-get .* install .*chromium/;
  expect(setUp(["--chromium"], { "apt-get": 0 })).toMatchObject({ status: 0, calls: expect.stringMatching(installs) });
  for (const { status, calls } of [setUp(["--chromium"], { "apt-get": 0, chromium: 0 }), setUp([], { "apt-get": 0 })]) {
    expect([status, calls]).toEqual([0, expect.not.stringMatching(installs)]);
  }
});

test.each([
  ["no apt-get", {}, {}],
  ["a failing apt-get", { "apt-get": 100, sudo: 1 }, {}],
  ["a wrong CHROMIUM", { chromium: 0 }, { CHROMIUM: "/no/such/browser" }],
])("with %s it fails, and says what to do", (_, scripts, env) => {
  expect(setUp(["--chromium"], scripts, env)).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("Install it, or set CHROMIUM"),
  });
});
