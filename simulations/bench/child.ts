import { type ChildProcess, fork, type Serializable } from "node:child_process";
import { once } from "node:events";

/** A process that answers each message with one of its own, and ends when its parent lets go. */
export class Child {
  readonly #process: ChildProcess;
  readonly #exited: Promise<unknown>;

  constructor(module: URL) {
    this.#process = fork(module, { stdio: ["ignore", "ignore", "inherit", "ipc"] });
    this.#exited = once(this.#process, "exit");
  }

  async next<Reply>(): Promise<Reply> {
    const reply = await Promise.race([once(this.#process, "message"), this.#exited.then(() => undefined)]);
    if (!reply) throw new Error("A process of the benchmark ended early.");
    return reply[0];
  }

  ask<Reply>(message: Serializable): Promise<Reply> {
    this.#process.send(message);
    return this.next();
  }

  async stop(): Promise<void> {
    if (this.#process.connected) this.#process.disconnect();
    await this.#exited;
  }
}
