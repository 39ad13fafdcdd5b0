// The HTTP API for sites, from the outside.
import { callApi, type ServerAccess } from "./api-call.js";

export function connectedSites(server: ServerAccess): Promise<{ name: string }[]> {
  return callApi(server, "GET", "/v1/sites");
}

export function issueCredential(server: ServerAccess, name: string): Promise<{ name: string; token: string }> {
  return callApi(server, "POST", "/v1/sites/credentials", { name });
}

export function revokeCredentials(
  server: ServerAccess,
  name: string,
  token?: string,
): Promise<{ name: string; revoked: number }> {
  return callApi(server, "POST", "/v1/sites/revocations", { name, token });
}
