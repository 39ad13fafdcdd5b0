import type { FastifyInstance } from "fastify";
import { SottoError } from "../../shared/errors.js";
import { isObject } from "../../shared/guards.js";
import type { SiteCredentials } from "../sites/credentials.js";
import type { SiteHub } from "../sites/hub.js";
import { checkSiteName } from "../sites/protocol.js";
import { requireAdmin } from "./admin-token.js";

export function serveSites(app: FastifyInstance, hub: SiteHub, credentials: SiteCredentials, adminToken: string): void {
  const onRequest = requireAdmin(adminToken);

  app.get("/v1/sites", { onRequest }, () => hub.connected().map((name) => ({ name })));

  // The name is in the body, since a site may be called "a/b" or "..".
  app.post("/v1/sites/credentials", { onRequest }, async ({ body }, reply) => {
    const name = checkSiteName(isObject(body) && body.name);
    const token = await credentials.issue(name);
    return reply.code(201).header("cache-control", "no-store").send({ name, token });
  });

  app.post("/v1/sites/revocations", { onRequest }, async ({ body }) => {
    const { name, token } = isObject(body) ? body : ({} as Record<string, unknown>);
    if (token !== undefined && typeof token !== "string")
      throw new SottoError("malformed", '"token" must be the credential to revoke. Leave it out to revoke all.');
    return { name, revoked: await credentials.revoke(checkSiteName(name), token) };
  });
}
