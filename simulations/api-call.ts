import { type ErrorCode, messageOf, SottoError } from "../shared/errors.js";
import { isObject } from "../shared/guards.js";

export interface ServerAccess {
  readonly url: string;
  readonly adminToken: string;
}

const REQUEST_TIMEOUT_MS = 30_000;

/** One call to the HTTP API, with every failure as a SottoError that names the fix. */
export async function callApi<Reply>(
  { url, adminToken }: ServerAccess,
  method: string,
  path: string,
  body?: unknown,
): Promise<Reply> {
  let response: Response;
  let text: string;
  try {
    response = await fetch(url.replace(/\/+$/, "") + path, {
      method,
      headers: { authorization: `Bearer ${adminToken}`, "content-type": "application/json" },
      body: JSON.stringify(body),
      signal: AbortSignal.timeout(REQUEST_TIMEOUT_MS),
    });
    text = await response.text();
  } catch (error) {
    const cause = messageOf((error as Error).cause ?? error) || "connection refused";
    throw new SottoError("unreachable", `Cannot reach ${url} (${cause}). Start "sotto serve", or check --server.`);
  }
  const reply = parseOrUndefined(text);
  if (response.ok && reply !== undefined) return reply as Reply;
  if (response.status === 401) {
    throw new SottoError("unauthorized", `${url} rejected the admin token. Set SOTTO_ADMIN_TOKEN to the server's.`);
  }
  if (isObject(reply) && isObject(reply.error))
    throw new SottoError(reply.error.code as ErrorCode, String(reply.error.message));
  throw new SottoError(
    "unreachable",
    `${url} answered ${response.status}, not as a Sotto server does. Check --server.`,
  );
}

function parseOrUndefined(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}
