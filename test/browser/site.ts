import { once } from "node:events";
import { createServer } from "node:http";
import type { Browser } from "playwright-core";
import { afterAll, beforeAll, onTestFinished } from "vitest";
import { launchChromium } from "../support/browser.js";

/** One Chromium for a test file. The function that it returns makes a fresh profile: one device. */
export function useChromium() {
  let browser: Browser;
  beforeAll(async () => {
    browser = await launchChromium();
  });
  afterAll(() => browser?.close());
  return async () => {
    const context = await browser.newContext();
    onTestFinished(() => context.close());
    return context;
  };
}

/** An app's own site, on another origin than any Sotto server, under a policy that forbids eval and inline scripts. */
export async function site(files = {}) {
  const http = createServer(({ url }, response) => {
    response.setHeader("content-type", url.endsWith("js") ? "text/javascript" : "text/html; charset=utf-8");
    const policy = "default-src 'none'; script-src http://127.0.0.1:*; connect-src ws://127.0.0.1:*";
    response.setHeader("content-security-policy", policy).end(files[url] ?? "");
  }).listen(0, "127.0.0.1");
  await once(http, "listening");
  onTestFinished(() => void http.close().closeAllConnections());
  return { url: `http://127.0.0.1:${http.address().port}`, files };
}

/** Opens a tab, and lists its uncaught errors and breaches of its policy, caught or not, in `problems`. */
export async function openTab(context, url) {
  const page = await context.newPage();
  const problems = [];
  page.on("pageerror", (error) => problems.push(error.message));
  page.on("console", (message) => message.type() === "error" && problems.push(message.text()));
  await page.addInitScript(() =>
    addEventListener("securitypolicyviolation", ({ blockedURI }) => console.error(`blocked ${blockedURI}`)),
  );
  await page.goto(url);
  return Object.assign(page, { problems });
}
