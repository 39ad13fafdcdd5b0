import { createHash, randomBytes } from "node:crypto";
import { Subject } from "rxjs";
import type { Store } from "../store/store.js";

interface Issued {
  /** Tells this server from any other, so that a site never mixes two in one log. */
  readonly server: string;
  readonly sites: readonly (readonly [digest: string, name: string])[];
}

const RECORD = "site-credentials";

function digestOf(token: string): string {
  return createHash("sha256").update(token).digest("base64url");
}

/** Who may dial in, and under which name. Only digests are stored, so a copy of the store lets nobody in. */
export class SiteCredentials {
  readonly revoked$: Subject<void> = new Subject();
  readonly serverId: string;
  readonly #store: Store;
  #names: ReadonlyMap<string, string>;
  #saved: Promise<unknown> = Promise.resolve();

  private constructor(store: Store, { server, sites }: Issued) {
    this.#store = store;
    this.serverId = server;
    this.#names = new Map(sites);
  }

  static async load(store: Store): Promise<SiteCredentials> {
    const issued = await store.read<Issued>(RECORD);
    return new SiteCredentials(store, issued ?? { server: randomBytes(12).toString("base64url"), sites: [] });
  }

  admits(name: unknown, token: unknown): name is string {
    return typeof name === "string" && typeof token === "string" && this.#names.get(digestOf(token)) === name;
  }

  /** Earlier credentials of the site hold until they are revoked. */
  async issue(name: string): Promise<string> {
    const token = `site_${randomBytes(24).toString("base64url")}`;
    await this.#change((names) => names.set(digestOf(token), name));
    return token;
  }

  /** Revokes one credential of a site, or else all of them, and returns how many. */
  async revoke(name: string, token?: string): Promise<number> {
    let count = 0;
    await this.#change((names) => {
      for (const [digest, owner] of names) {
        if (owner === name && (token === undefined || digest === digestOf(token)))
          count += Number(names.delete(digest));
      }
    });
    this.revoked$.next();
    return count;
  }

  #change(edit: (names: Map<string, string>) => void): Promise<void> {
    const saving = this.#saved.then(async () => {
      const names = new Map(this.#names);
      edit(names);
      await this.#store.write(RECORD, { server: this.serverId, sites: [...names] } satisfies Issued);
      this.#names = names;
    });
    this.#saved = saving.catch(() => {});
    return saving;
  }
}
