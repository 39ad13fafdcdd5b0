// Browsers as devices: which pages may connect, and the files that they load.
import { createHash } from "node:crypto";
import { readFile } from "node:fs/promises";
import type { IncomingMessage } from "node:http";
import { createRequire } from "node:module";
import { dirname, extname, join } from "node:path";
import { gzipSync } from "node:zlib";
import type { FastifyInstance } from "fastify";
import type { Logger } from "pino";
import type { Namespace, Server as SocketServer } from "socket.io";
import { SottoError } from "../../shared/errors.js";
import { quote } from "../../shared/suggest.js";

/** Anyone can make up origins, so the log names only this many. */
const MAX_LOGGED_ORIGINS = 100;

/** An origin as a browser would send it, or "*". @throws SottoError for anything else. */
export function parseOrigin(text: string): string {
  if (text === "*") return text;
  const reject = (fix: string): SottoError => new SottoError("bad-option", `--allow-origin ${quote(text)} ${fix}`);
  if (/[*,]/.test(text)) throw reject('must be one origin. Repeat the option for each, or give "*" alone for all.');
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (!url?.host) throw reject('must be a scheme and a host, such as "https://app.example.com", or "*" for all.');
  if (/^wss?:$/.test(url.protocol)) throw reject('must be the origin of a page, such as "https://app.example.com".');
  // Not `url.origin`, which is "null" for the schemes of extensions and hybrid apps.
  const origin = `${url.protocol}//${url.host}`;
  if (url.href !== origin && url.href !== `${origin}/`) throw reject(`is more than an origin. Give ${quote(origin)}.`);
  return origin;
}

/** Only browsers send an Origin, and a page can forge none of the headers that are read here. */
export function isOriginAllowed({ headers }: IncomingMessage, allowedOrigins: readonly string[]): boolean {
  const { origin } = headers;
  if (origin === undefined || allowedOrigins.includes("*") || allowedOrigins.includes(origin)) return true;
  // A proxy that ends TLS hides the scheme, and may move the host to a header of its own.
  const scheme = origin.startsWith("https:") ? "https" : "http";
  return [headers.host, headers["x-forwarded-host"]?.toString().split(",")[0].trim()].some(
    (host) => host && URL.canParse(`${scheme}://${host}`) && new URL(`${scheme}://${host}`).origin === origin,
  );
}

/**
 * Turns pages of other origins away from every namespace; call it before any is made. It lets the WebSocket open first,
 * because a browser hides why a handshake failed, and the page would take the refusal for an outage and retry for ever.
 */
export function guardOrigins(sockets: SocketServer, allowedOrigins: readonly string[], logger: Logger): void {
  const logged = new Set<string>();
  const guard = (namespace: Namespace): void => {
    namespace.use(({ request }, next) => {
      if (isOriginAllowed(request, allowedOrigins)) return next();
      const origin = String(request.headers.origin).slice(0, 300);
      if (!logged.has(origin) && logged.size < MAX_LOGGED_ORIGINS) {
        logged.add(origin);
        logger.warn({ origin }, "refused a page; --allow-origin lets its origin in");
      }
      // A page from a file or a sandbox has no origin that could be named.
      const fix = origin === "null" ? '"*"' : origin;
      next(new Error(`pages of origin ${origin} are not allowed. Start the server with --allow-origin ${fix}`));
    });
  };
  guard(sockets.of("/"));
  sockets.on("new_namespace", guard);
}

/** Each route, and its file in the package. */
const FILES: Readonly<Record<string, string>> = {
  "/sotto.js": "dist/browser/sotto.js",
  "/sotto.mjs": "dist/browser/sotto.mjs",
  "/examples/load-time.html": "examples/load-time.html",
  "/examples/load-time.css": "examples/load-time.css",
  "/examples/load-time.js": "examples/load-time.js",
  "/examples/load-time.json": "examples/load-time.json",
};

const MEDIA_TYPES: Readonly<Record<string, string>> = {
  ".js": "text/javascript",
  ".mjs": "text/javascript",
  ".html": "text/html",
  ".css": "text/css",
  ".json": "application/json",
};

interface PublicFile {
  readonly plain: Buffer;
  readonly gzipped: Buffer;
  readonly etag: string;
}

/** Serves the SDK and the example page to anyone. They hold nothing of this server's. */
export function serveBrowserSdk(app: FastifyInstance): void {
  for (const [route, path] of Object.entries(FILES)) {
    let file: PublicFile | undefined;
    app.get(route, async ({ headers }, reply) => {
      file ??= await readPublicFile(path);
      reply.headers({
        "content-type": `${MEDIA_TYPES[extname(path)]}; charset=utf-8`,
        "cache-control": "no-cache",
        etag: file.etag,
        vary: "accept-encoding",
        // A module, or a script with an integrity hash, is fetched under CORS.
        "access-control-allow-origin": "*",
        "cross-origin-resource-policy": "cross-origin",
        "content-security-policy": "default-src 'self'; img-src data:",
        "x-content-type-options": "nosniff",
      });
      if (headers["if-none-match"]?.includes(file.etag)) return reply.code(304).send();
      if (!/\bgzip\b(?!;\s*q=0(\.0*)?\s*(,|$))/.test(headers["accept-encoding"] ?? "")) return reply.send(file.plain);
      return reply.header("content-encoding", "gzip").send(file.gzipped);
    });
  }
}

async function readPublicFile(path: string): Promise<PublicFile> {
  const root = dirname(createRequire(import.meta.url).resolve("sotto/package.json"));
  const plain = await readFile(join(root, path));
  const etag = `W/"${createHash("sha256").update(plain).digest("base64url")}"`;
  return { plain, gzipped: gzipSync(plain, { level: 9 }), etag };
}
