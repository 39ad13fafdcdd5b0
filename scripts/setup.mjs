// Makes a fresh clone runnable, and with --chromium testable. Plain JavaScript, because nothing is installed yet.
import { spawnSync } from "node:child_process";
import { existsSync, statSync } from "node:fs";
import { delimiter, join } from "node:path";

/**
 * @param {string} command
 * @returns {void}
 */
function run(command) {
  // Standard output belongs to the command that follows, which may print JSON.
  const { status } = spawnSync(command, { shell: true, stdio: ["ignore", 2, 2] });
  if (status !== 0) process.exit(status ?? 1);
}

/**
 * @param {string} command
 * @returns {boolean}
 */
function succeeds(command) {
  return spawnSync(command, { shell: true, stdio: "ignore" }).status === 0;
}

/**
 * Looks where the tests look: at $CHROMIUM, then on the PATH.
 * @returns {void}
 */
function installChromium() {
  const fail = (cause) => {
    console.error(
      `The tests need Chromium, and ${cause}. Install it, or set CHROMIUM to the path of Chromium or Chrome.`,
    );
    process.exit(1);
  };
  const { CHROMIUM, PATH = "" } = process.env;
  if (CHROMIUM !== undefined) return existsSync(CHROMIUM) ? undefined : fail(`CHROMIUM names no file ("${CHROMIUM}")`);
  const isOnPath = (name) => PATH.split(delimiter).some((folder) => existsSync(join(folder, name)));
  if (["chromium", "chromium-browser", "google-chrome"].some(isOnPath)) return;

  if (!isOnPath("apt-get")) fail("there is no apt-get to install it with");
  const sudo = process.getuid?.() === 0 ? "" : "sudo -n ";
  if (sudo && !succeeds("sudo -n true")) fail('"apt-get install chromium" needs root, or sudo without a password');
  console.error("Installing Chromium for the browser tests.");
  const aptGet = `${sudo}env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=120`;
  // One broken source fails an update, though the list that has Chromium may have arrived.
  const install = `${aptGet} update; ${aptGet} install -y --no-install-recommends chromium fonts-dejavu-core`;
  if (spawnSync(install, { shell: true, stdio: ["ignore", 2, 2] }).status !== 0) fail("apt-get could not install it");
}

if (process.argv.includes("--chromium")) installChromium();

const installed = "node_modules/.package-lock.json";
const upToDate = existsSync(installed) && statSync(installed).mtimeMs >= statSync("package-lock.json").mtimeMs;
if (!upToDate) run("npm ci --include=dev --ignore-scripts");
run("node scripts/build.mjs");
