import { io } from "socket.io-client";
import { expect, onTestFinished, test } from "vitest";
import { isOriginAllowed, parseOrigin } from "../../server/gateway/browsers.js";
import { parser } from "../../shared/wire/parser.js";
import { realServer } from "../support/server.js";

test.each([
  ["*", "*"],
  ["https://App.Example.com:443/", "https://app.example.com"],
  ["http://localhost:5173", "http://localhost:5173"],
  ["https://bücher.example", "https://xn--bcher-kva.example"],
  ["capacitor://localhost", "capacitor://localhost"],
])("--allow-origin %s means %s", (text, origin) => {
  expect(parseOrigin(text)).toBe(origin);
});

test.each([
  ["app.example.com", "a scheme and a host"],
  ["localhost:5173", "a scheme and a host"],
  ["null", "a scheme and a host"],
  ["", "a scheme and a host"],
  ["https://app.example.com/shop", 'Give "https://app.example.com"'],
  ["https://user@app.example.com", 'Give "https://app.example.com"'],
  ["https://*.example.com", "must be one origin"],
  ["https://a.example,https://b.example", "Repeat the option"],
  ["wss://app.example.com", "origin of a page"],
])("--allow-origin %j is refused", (text, message) => {
  expect(() => parseOrigin(text)).toThrow(message);
});

test.each([
  [true, {}],
  [true, { origin: "https://app.example.com" }],
  [true, { origin: "http://127.0.0.1:7070" }],
  [true, { origin: "https://stats.example.com", host: "stats.example.com:443" }],
  [true, { origin: "https://stats.example.com", "x-forwarded-host": "stats.example.com, inner" }],
  [false, { origin: "http://app.example.com" }],
  [false, { origin: "https://app.example.com.other.example" }],
  [false, { origin: "http://127.0.0.1:7071" }],
  [false, { origin: "null" }],
  [false, { origin: "" }],
  [false, { origin: "https://other.example", host: "not a host" }],
])("allowed is %s for the headers %j", (allowed, headers) => {
  const request = { headers: { host: "127.0.0.1:7070", ...headers } };
  expect(isOriginAllowed(request, ["https://app.example.com"])).toBe(allowed);
  expect(isOriginAllowed(request, ["*"])).toBe(true);
});

test.each(["/", "/dashboard"])("a refused origin cannot join the namespace %s", async (namespace) => {
  const { url } = await realServer([]);
  const extraHeaders = { origin: "https://other.example" };
  const options = { parser, transports: ["websocket"], auth: { protocol: 1 }, forceNew: true, reconnection: false };
  const socket = io(url + namespace, { ...options, extraHeaders });
  onTestFinished(() => void socket.disconnect());
  const error = await new Promise((resolve) => socket.on("connect", resolve).on("connect_error", resolve));
  expect(error?.message).toContain("--allow-origin https://other.example");
});
