import { messageOf, SottoError } from "../../shared/errors.js";
import type { Account } from "./account.js";
import type { AccountChange, Ledger } from "./ledger.js";
import { fromStored, toStored } from "./stored-account.js";

const ACCOUNTS = "accounts";

/**
 * A browser's ledger. An update is one read-write transaction, and IndexedDB runs those one at a time across all tabs and
 * workers of an origin. `level` has no such transaction, and needs a polyfill of Node's `events`.
 * The database is open only during an update, so a page holds nothing that the browser could close under it.
 */
export class IndexedDbLedger implements Ledger {
  readonly #name: string;

  constructor(name: string) {
    this.#name = name;
  }

  async update(devices: readonly string[], change: AccountChange): Promise<Account[]> {
    let database: IDBDatabase | undefined;
    try {
      database = await open(this.#name);
      return await transact(database, devices, change);
    } catch (error) {
      // Without its ledger a device cannot know what it has spent, so it gives nothing.
      const message = `The privacy ledger (IndexedDB "${this.#name}") cannot be used: ${messageOf(error)}`;
      throw new SottoError("storage", message, { cause: error });
    } finally {
      database?.close();
    }
  }
}

function open(name: string): Promise<IDBDatabase> {
  return new Promise((resolve, reject) => {
    if (!globalThis.indexedDB) throw new Error("this browser gives the page no IndexedDB.");
    const request = indexedDB.open(name, 1);
    request.onupgradeneeded = () => request.result.createObjectStore(ACCOUNTS);
    request.onsuccess = () => resolve(request.result);
    request.onerror = () => reject(request.error);
  });
}

function transact(database: IDBDatabase, devices: readonly string[], change: AccountChange): Promise<Account[]> {
  return new Promise((resolve, reject) => {
    // "strict" completes only once the charge is on disk.
    const transaction = database.transaction(ACCOUNTS, "readwrite", { durability: "strict" });
    const store = transaction.objectStore(ACCOUNTS);
    const accounts: Account[] = [];
    for (const [index, device] of devices.entries()) {
      const read = store.get(device);
      read.onsuccess = () => {
        try {
          const before = fromStored(read.result);
          accounts[index] = change(before, index);
          if (accounts[index] !== before) store.put(toStored(accounts[index]), device);
        } catch (error) {
          reject(error);
          transaction.abort();
        }
      };
    }
    transaction.oncomplete = () => resolve(accounts);
    transaction.onabort = () => reject(transaction.error ?? new Error("the browser gave up the update."));
  });
}
