import { decimal } from "../../../shared/math/round-numbers.js";
import { sum } from "../../../shared/math/scalars.js";
import { BitRandomizer } from "../../../shared/mechanisms/randomized-response.js";
import type { NumericField } from "../../../shared/studies/common.js";
import type { MultipleQuery } from "../../../shared/studies/multiple.js";
import type { RoundPlan } from "../estimator.js";

export interface GridSnapshot {
  /** By question, how many have answered and how many said yes. */
  readonly counts: [question: string, answers: number, yes: number][];
  /** The last window's step. It stands until the answers refute it. */
  readonly inherited: number | null;
}

type Steps = readonly number[];

/** On a grid all values are multiples of its step, and about half at most of any coarser one. This lies between. */
const MAJORITY = 0.75;
/** In standard errors from it. */
const EVIDENCE = 2.7;
/** Per question and round, in answers without noise. */
const BATCH = 14;
/** In batches: a question that stays this close to call counts as a no. */
const PATIENCE = 50;
/** The most that all questions may take: a share of the reports at first, and later so many batches and a small share. */
const BUDGET = { early: 0.2, batches: 70, late: 0.02 };
const DECADES = 24;
/** Their multiples include thirds, frames at common rates, hours in days, and bytes in kibibytes. */
const OTHER_UNITS = [1 / 60, 1 / 1024, 1 / 3600];
/** The units are cut after these first, and otherwise in half. */
const LIKELY_UNITS = [1, 10, 100, 0.01, 0.1];
const PRIMES = Array.from({ length: 2500 }, (_, number) => number).filter(isPrime);
/** Chance alone makes a whole number a multiple of some prime in a group at most half of the time. */
const PRIME_GROUPS = [2, 3, 5, 13, 53, 700].map((from, group, starts) =>
  PRIMES.filter((prime) => prime >= from && prime < (starts[group + 1] ?? Number.POSITIVE_INFINITY)),
);

function isPrime(number: number): boolean {
  for (let divisor = 2; divisor * divisor <= number; divisor++) if (number % divisor === 0) return false;
  return number > 1;
}

function split(items: Steps, parts: number): Steps[] {
  const size = Math.ceil(items.length / parts);
  return Array.from({ length: Math.ceil(items.length / size) }, (_, part) =>
    items.slice(part * size, (part + 1) * size),
  );
}

function nameOf(steps: Steps): string {
  return `${steps[0]} ${steps.at(-1)}`;
}

/**
 * Finds the step of a grid that nobody declared, by asking devices whether their value is a multiple of any of some
 * steps: first the coarsest unit that the values are multiples of, then the primes that divide them in that unit.
 * One question dismisses continuous values.
 */
export class GridFinder {
  readonly #epsilon: number;
  readonly #value: NumericField;
  readonly #channel: BitRandomizer;
  readonly #batch: number;
  /** Coarsest first. */
  readonly #units: Steps;
  readonly #inherited: number | null;
  readonly #counts: Map<string, [answers: number, yes: number]>;
  /** These follow from the counts. */
  #onGrid = false;
  #step: number | undefined;
  #open: Steps[] = [];

  constructor(epsilon: number, value: NumericField, snapshot?: GridSnapshot) {
    this.#epsilon = epsilon;
    this.#value = value;
    this.#channel = new BitRandomizer(epsilon);
    this.#batch = Math.ceil(BATCH / this.#channel.signal ** 2) + 6;
    const top = Math.floor(Math.log10(Math.max(...value.range.map(Math.abs))));
    const decades = Array.from({ length: DECADES }, (_, down) => decimal(1, top - down));
    this.#units = [...decades.filter((unit) => unit > 1e-290), ...OTHER_UNITS].sort((first, second) => second - first);
    this.#inherited = snapshot?.inherited ?? null;
    this.#counts = new Map(snapshot?.counts.map(([question, answers, yes]) => [question, [answers, yes]]));
    this.#walk();
  }

  /** The coarsest step known so far of which most values are multiples. */
  get step(): number | undefined {
    return this.#step;
  }

  /** Whether there is a grid whose step may yet turn out coarser. */
  get unfinished(): boolean {
    return this.#onGrid && this.#open.length > 0;
  }

  /** A round of the open questions, if there are any and a study with this many other reports can spare the devices. */
  plan(reports: number): RoundPlan<MultipleQuery> | undefined {
    const spent = sum([...this.#counts.values()].map(([answers]) => answers));
    const budget = Math.min(BUDGET.early * reports, BUDGET.batches * this.#batch + BUDGET.late * reports);
    if (this.#open.length === 0 || spent + this.#batch > budget) return undefined;
    const question = { type: "multiple", epsilon: this.#epsilon, value: this.#value, neutral: MAJORITY } as const;
    const queries = this.#open.map((steps) => ({ ...question, steps }));
    return { queries, answers: queries.length * this.#batch };
  }

  add({ steps }: MultipleQuery, answers: number, yes: number): void {
    const before = this.#counts.get(nameOf(steps)) ?? [0, 0];
    this.#counts.set(nameOf(steps), [before[0] + answers, before[1] + yes]);
    this.#walk();
  }

  snapshot(): GridSnapshot {
    return { counts: [...this.#counts].map(([question, counts]) => [question, ...counts]), inherited: this.#inherited };
  }

  successor(): GridSnapshot {
    return { counts: [], inherited: this.#step ?? null };
  }

  #walk(): void {
    this.#open = [];
    this.#onGrid = false;
    if (this.#value.resolution) return;
    const inherited = this.#inherited;
    const stands = inherited !== null && this.#holds([inherited]);
    if (inherited !== null && stands === undefined) {
      this.#step = inherited;
      return;
    }
    this.#onGrid = stands || this.#holds(this.#units) === true;
    const unit = stands ? inherited : this.#onGrid && this.#coarsestOf(this.#units);
    this.#step = unit ? Number((unit * this.#factorAmong(PRIME_GROUPS, unit)).toPrecision(15)) : undefined;
  }

  /** Whether most values are multiples of one of these steps. While that is undecided, the question is open. */
  #holds(steps: Steps): boolean | undefined {
    const [answers, yes] = this.#counts.get(nameOf(steps)) ?? [0, 0];
    const rate = this.#channel.flipProbability + this.#channel.signal * MAJORITY;
    const excess = yes - answers * rate;
    if (answers >= this.#batch / 2 && excess ** 2 > EVIDENCE ** 2 * answers * rate * (1 - rate)) return excess > 0;
    if (answers >= PATIENCE * this.#batch) return false;
    this.#open.push(steps);
    return undefined;
  }

  /** @param units Known to hold together. */
  #coarsestOf(units: Steps): number | undefined {
    if (units.length === 1) return units[0];
    const cuts = LIKELY_UNITS.map((unit) => units.indexOf(unit) + 1);
    const cut = cuts.find((place) => place > 0 && place < units.length) ?? units.length >> 1;
    const coarserHold = this.#holds(units.slice(0, cut));
    if (coarserHold === undefined) return undefined;
    return this.#coarsestOf(coarserHold ? units.slice(0, cut) : units.slice(cut));
  }

  /** The product of these primes' powers that divides the values, in this unit. */
  #factorAmong(groups: readonly Steps[], unit: number): number {
    let factor = 1;
    for (const primes of groups) {
      if (primes.length === 1) {
        let power = 1;
        while (this.#holds([unit * power * primes[0]])) power *= primes[0];
        factor *= power;
      } else if (this.#holds(primes.map((prime) => prime * unit))) {
        factor *= this.#factorAmong(split(primes, 3), unit);
      }
    }
    return factor;
  }
}
