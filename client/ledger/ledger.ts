import { type Account, NEW_ACCOUNT } from "./account.js";

export type AccountChange = (account: Account, index: number) => Account;

export interface Ledger {
  /**
   * Replaces each device's account with what `change` makes of it, and resolves to the new accounts once they are
   * stored. Nobody else, in this process or another, gets between the read and the write.
   */
  update(devices: readonly string[], change: AccountChange): Promise<Account[]>;
}

/** Forgets everything when the process ends, so the cap holds only until then. */
export class MemoryLedger implements Ledger {
  readonly #accounts: Map<string, Account> = new Map();

  async update(devices: readonly string[], change: AccountChange): Promise<Account[]> {
    const accounts = devices.map((device, index) => change(this.#accounts.get(device) ?? NEW_ACCOUNT, index));
    for (const [index, device] of devices.entries()) this.#accounts.set(device, accounts[index]);
    return accounts;
  }
}
