import { Level } from "level";
import { messageOf, SottoError } from "../../shared/errors.js";
import { sleep } from "../../shared/sleep.js";
import type { Account } from "./account.js";
import type { AccountChange, Ledger } from "./ledger.js";
import { fromStored, type StoredAccount, toStored } from "./stored-account.js";

const LOCK_PATIENCE_MS = 30_000;

type Database = Level<string, StoredAccount>;

/** Updates to one location take turns within a process: LevelDB's lock only keeps other processes out. */
const turns: Map<string, Promise<unknown>> = new Map();

/** A ledger on disk. It is open only during an update, so several processes can share it and none has to close it. */
export class LevelLedger implements Ledger {
  readonly #location: string;

  constructor(location: string) {
    this.#location = location;
  }

  update(devices: readonly string[], change: AccountChange): Promise<Account[]> {
    const run = (): Promise<Account[]> => this.#update(devices, change);
    const turn = (turns.get(this.#location) ?? Promise.resolve()).then(run, run);
    turns.set(this.#location, turn);
    return turn;
  }

  async #update(devices: readonly string[], change: AccountChange): Promise<Account[]> {
    let database: Database | undefined;
    try {
      database = await this.#open();
      const before = (await database.getMany([...devices])).map(fromStored);
      const after = before.map(change);
      const puts = after.flatMap((account, index) =>
        account === before[index] ? [] : [{ type: "put" as const, key: devices[index], value: toStored(account) }],
      );
      if (puts.length > 0) await database.batch(puts, { sync: true });
      return after;
    } catch (error) {
      // Without its ledger a device cannot know what it has spent, so it gives nothing.
      const cause = messageOf((error as Error).cause ?? error);
      throw new SottoError("storage", `The privacy ledger at ${this.#location} cannot be used: ${cause}`, {
        cause: error,
      });
    } finally {
      await database?.close();
    }
  }

  async #open(): Promise<Database> {
    const deadline = Date.now() + LOCK_PATIENCE_MS;
    for (;;) {
      const database: Database = new Level(this.#location, { valueEncoding: "json" });
      try {
        await database.open();
        return database;
      } catch (error) {
        const locked = (error as { cause?: { code?: string } }).cause?.code === "LEVEL_LOCKED";
        if (!locked || Date.now() > deadline) throw error;
        await sleep(5 + 20 * Math.random());
      }
    }
  }
}
