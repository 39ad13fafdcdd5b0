import { type Account, NEW_ACCOUNT } from "./account.js";

const FORMAT_VERSION = 1;

/** An account as Level and IndexedDB hold it. */
export type StoredAccount = Account & { readonly version: number };

export function toStored(account: Account): StoredAccount {
  return { ...account, version: FORMAT_VERSION };
}

export function fromStored(stored: StoredAccount | undefined): Account {
  if (stored === undefined) return NEW_ACCOUNT;
  if (stored.version === FORMAT_VERSION) return stored;
  throw new Error(
    `it has format version ${stored.version}, and this SDK reads version ${FORMAT_VERSION}. Upgrade sotto.`,
  );
}
