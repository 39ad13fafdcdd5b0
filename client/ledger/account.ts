import type { Occasion } from "../../shared/wire/messages.js";
import type { Spending } from "./spending.js";

/** A randomized report, kept until the server has acknowledged it. */
export interface UnsentReport {
  readonly ticket: string;
  readonly seat: number;
  readonly values: readonly number[];
}

/** The latest window that a device answered in one instance of a study. */
export interface Answer extends Occasion {
  readonly server: string;
  readonly study: string;
  readonly unsent?: UnsentReport;
}

/** All that one device remembers. It holds no record. */
export interface Account extends Spending {
  /** Oldest first. */
  readonly answers: readonly Answer[];
}

/** An honest server never returns to an earlier instance of a study. One that does is charged for it, as for a new one. */
const INSTANCES_REMEMBERED = 8;

export const NEW_ACCOUNT: Account = { charges: [], answers: [] };

export function answersTo(account: Account, server: string, study: string): Answer[] {
  return account.answers.filter((answer) => answer.server === server && answer.study === study);
}

/** Windows only move forwards, so a server cannot get a second answer by going back to an old one. */
export function hasAnswered(account: Account, server: string, study: string, occasion: Occasion): boolean {
  return answersTo(account, server, study).some(
    ({ instance, window }) => instance === occasion.instance && window >= occasion.window,
  );
}

export function withAnswer(account: Account, answer: Answer): Account {
  const otherStudies = account.answers.filter(
    ({ server, study }) => server !== answer.server || study !== answer.study,
  );
  const otherInstances = answersTo(account, answer.server, answer.study).filter(
    ({ instance }) => instance !== answer.instance,
  );
  return { ...account, answers: [...otherStudies, ...otherInstances.slice(1 - INSTANCES_REMEMBERED), answer] };
}

export function withoutUnsent(account: Account, server: string, ticket: string): Account {
  const answers = account.answers.map((answer) =>
    answer.server === server && answer.unsent?.ticket === ticket ? { ...answer, unsent: undefined } : answer,
  );
  return { ...account, answers };
}
