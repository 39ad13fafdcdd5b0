import { epsilonOf, withCharge } from "../shared/accounting/events.js";
import { SottoError } from "../shared/errors.js";
import { isFiniteNumber, isObject } from "../shared/guards.js";
import type { RefusalReason } from "../shared/wire/messages.js";
import type { Account } from "./ledger/account.js";
import type { Responder } from "./responders/responder.js";

export interface Budget {
  /** The most that a device ever spends, over all studies and servers. */
  readonly epsilon: number;
  /** The δ at which that ε holds. The default, 0, refuses Gaussian queries. */
  readonly delta?: number;
}

export interface Refusal {
  readonly reason: RefusalReason;
  readonly message: string;
}

/** The app's own rules. No server can change them. */
export interface PolicyOptions {
  readonly budget: Budget;
  /** The only fields of a record that a query may read. */
  readonly fields: readonly string[];
  /** Told why, whenever a report ends as "refused". */
  readonly onRefusal?: (refusal: Refusal) => void;
}

export class Policy {
  readonly onRefusal: ((refusal: Refusal) => void) | undefined;
  readonly #budget: Required<Budget>;
  readonly #fields: ReadonlySet<string>;

  constructor(options: PolicyOptions) {
    const { budget, fields, onRefusal } = options ?? {};
    if (!(isObject(budget) && isFiniteNumber(budget.epsilon) && budget.epsilon > 0)) {
      throw new SottoError(
        "bad-option",
        '"budget.epsilon" must be a positive number, as in { budget: { epsilon: 4 } }.',
      );
    }
    const { epsilon, delta = 0 } = budget;
    if (!(isFiniteNumber(delta) && delta >= 0 && delta < 1)) {
      throw new SottoError("bad-option", '"budget.delta" must be at least 0 and below 1, such as 1e-5.');
    }
    if (!(Array.isArray(fields) && fields.every((field) => typeof field === "string"))) {
      throw new SottoError("bad-option", '"fields" must list the fields that queries may read, as in ["delay"].');
    }
    this.onRefusal = onRefusal;
    this.#budget = { epsilon, delta };
    this.#fields = new Set(fields);
  }

  /** The account once it has paid for this query, or why it will not. The record plays no part in that. */
  charge(account: Account, responder: Responder): Account | Refusal {
    const forbidden = responder.fields.find((field) => !this.#fields.has(field));
    if (forbidden !== undefined) {
      const message = `The query reads ${JSON.stringify(forbidden)}, which is not among the allowed "fields".`;
      return { reason: "field-not-allowed", message };
    }
    const charges = withCharge(account.charges, responder.cost);
    const total = epsilonOf(charges, this.#budget.delta);
    if (total <= this.#budget.epsilon) return { ...account, charges };
    const message = Number.isFinite(total)
      ? `Answering would take this device to ε = ${total.toPrecision(4)}, past its budget of ${this.#budget.epsilon}.`
      : 'This query, or one answered before, uses Gaussian noise, which needs a "budget.delta" above 0.';
    return { reason: "over-budget", message };
  }

  spent(account: Account): number {
    return epsilonOf(account.charges, this.#budget.delta);
  }
}
