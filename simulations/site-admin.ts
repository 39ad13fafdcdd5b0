// The HTTP API for sites, from the outside.
import { type ErrorCode, messageOf, SottoError } from "../shared/errors.js";
import { isObject } from "../shared/guards.js";

export interface ServerAccess {
  readonly url: string;
  readonly adminToken: string;
}

const REQUEST_TIMEOUT_MS = 30_000;

export function connectedSites(server: ServerAccess): Promise<{ name: string }[]> {
  return call(server, "");
}

export function issueCredential(server: ServerAccess, name: string): Promise<{ name: string; token: string }> {
  return call(server, "/credentials", { name });
}

export function revokeCredentials(
  server: ServerAccess,
  name: string,
  token?: string,
): Promise<{ name: string; revoked: number }> {
  return call(server, "/revocations", { name, token });
}

async function call<Reply>({ url, adminToken }: ServerAccess, path: string, body?: unknown): Promise<Reply> {
  const response = await fetch(`${url.replace(/\/+$/, "")}/v1/sites${path}`, {
    method: body ? "POST" : "GET",
    headers: { authorization: `Bearer ${adminToken}`, "content-type": "application/json" },
    body: JSON.stringify(body),
    signal: AbortSignal.timeout(REQUEST_TIMEOUT_MS),
  }).catch((error) => {
    const cause = messageOf(error.cause ?? error) || "connection refused";
    throw new SottoError("unreachable", `Cannot reach ${url} (${cause}). Start "sotto serve", or check --server.`);
  });
  const reply: unknown = await response.json().catch(() => undefined);
  if (response.ok && reply !== undefined) return reply as Reply;
  if (response.status === 401)
    throw new SottoError("unauthorized", `${url} rejected the admin token. Set SOTTO_ADMIN_TOKEN to the server's.`);
  if (isObject(reply) && isObject(reply.error))
    throw new SottoError(reply.error.code as ErrorCode, String(reply.error.message));
  throw new SottoError(
    "unreachable",
    `${url} answered ${response.status}, not as a Sotto server does. Check --server.`,
  );
}
