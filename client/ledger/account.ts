import type { Charge } from "../../shared/accounting/events.js";
import type { Occasion } from "../../shared/wire/messages.js";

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
export interface Account {
  /** What it has spent, with every server. */
  readonly charges: readonly Charge[];
  /** Oldest first. */
  readonly answers: readonly Answer[];
}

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
  const others = account.answers.filter(
    ({ server, study, instance }) => server !== answer.server || study !== answer.study || instance !== answer.instance,
  );
  return { ...account, answers: [...others, answer] };
}

export function withoutUnsent(account: Account, server: string, ticket: string): Account {
  const answers = account.answers.map((answer) =>
    answer.server === server && answer.unsent?.ticket === ticket ? { ...answer, unsent: undefined } : answer,
  );
  return { ...account, answers };
}
