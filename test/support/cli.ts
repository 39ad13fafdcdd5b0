import { spawn } from "node:child_process";
import { once } from "node:events";
import { expect, onTestFinished, vi } from "vitest";

export const TOKEN = "token-of-the-tests";
export const FLIGHTS = "examples/flights.csv.gz";

/** Starts Node on some arguments. The process is killed when the test ends. */
export function startNode(args, env = {}) {
  const child = spawn(process.execPath, args.map(String), {
    env: { ...process.env, SOTTO_ADMIN_TOKEN: TOKEN, ...env },
    stdio: ["ignore", "pipe", "pipe"],
  });
  const output = { stdout: "", stderr: "" };
  for (const stream of ["stdout", "stderr"]) {
    child[stream].setEncoding("utf8").on("data", (text) => {
      output[stream] += text;
    });
  }
  const finished = once(child, "close").then(([code]) => ({ code, ...output }));
  const kill = (signal = "SIGKILL") => {
    child.kill(signal);
    return finished;
  };
  onTestFinished(async () => void (await kill()));
  return { output, finished, kill };
}

export const startSotto = (args, env = {}) => startNode(["bin/sotto.js", ...args], env);

export const sotto = (...args) => startSotto(args).finished;

export async function sottoJson(...args) {
  const { code, stdout, stderr } = await sotto(...args, "--json");
  expect(code, stderr).toBe(0);
  return JSON.parse(stdout);
}

export const until = (check) => vi.waitUntil(check, { timeout: 60_000, interval: 20 });

/** `sotto serve` in a process of its own. */
export async function serve(dataDir, { port = 0, env = {}, flags = [] } = {}) {
  const server = startSotto(["serve", "--port", port, "--data-dir", dataDir, "--json", ...flags], env);
  await until(() => server.output.stdout.includes("\n"));
  const { url } = JSON.parse(server.output.stdout);
  return { ...server, url, port: Number(new URL(url).port) };
}
