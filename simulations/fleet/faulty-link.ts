import type { Link, Reply } from "../../client/link.js";
import type { RandomSource } from "../../shared/random/source.js";
import { sleep } from "../../shared/sleep.js";
import type { Ask, Decline, Report, ThresholdRequest } from "../../shared/wire/messages.js";
import type { Faults } from "./orders.js";

/** A link on which reports come late, or never. The SDK above it runs unchanged. */
export class FaultyLink implements Link {
  readonly server: string;
  droppedOut: number = 0;
  readonly #link: Link;
  readonly #faults: Faults;
  readonly #random: RandomSource;

  constructor(link: Link, faults: Faults, random: RandomSource) {
    this.server = link.server;
    this.#link = link;
    this.#faults = faults;
    this.#random = random;
  }

  ask(message: Ask, signal: AbortSignal): Promise<Reply> {
    return this.#link.ask(message, signal);
  }

  async report(message: Report, signal: AbortSignal): Promise<Reply> {
    const { dropout, delayMs } = this.#faults;
    if (delayMs > 0) await sleep(-delayMs * Math.log(1 - this.#random.uniform()), signal);
    if (dropout === 0) return this.#link.report(message, signal);

    const width = message.values.length / message.seats.length;
    const answers = message.seats.map(() => !this.#random.bernoulli(dropout));
    const seats = message.seats.filter((_, index) => answers[index]);
    const values = message.values.filter((_, index) => answers[Math.floor(index / width)]);
    const reply =
      seats.length === 0 ? { status: "stored" } : await this.#link.report({ ...message, seats, values }, signal);
    if (reply.status === "stored") this.droppedOut += answers.length - seats.length;
    return reply;
  }

  threshold(message: ThresholdRequest, signal: AbortSignal): Promise<Reply> {
    return this.#link.threshold(message, signal);
  }

  decline(message: Decline): void {
    this.#link.decline(message);
  }

  close(): void {
    this.#link.close();
  }
}
