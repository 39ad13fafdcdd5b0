// Makes a fresh clone runnable. Plain JavaScript, because it runs before anything is installed.
import { spawnSync } from "node:child_process";
import { existsSync, statSync } from "node:fs";

/**
 * @param {string} command
 * @returns {void}
 */
function run(command) {
  // Standard output belongs to the command that follows, which may print JSON.
  const { status } = spawnSync(command, { shell: true, stdio: ["ignore", 2, 2] });
  if (status !== 0) process.exit(status ?? 1);
}

const installed = "node_modules/.package-lock.json";
const upToDate = existsSync(installed) && statSync(installed).mtimeMs >= statSync("package-lock.json").mtimeMs;
if (!upToDate) run("npm ci --include=dev --ignore-scripts");
run("node scripts/build.mjs");
