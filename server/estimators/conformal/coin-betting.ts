import { clamp } from "../../../shared/math/scalars.js";
import type { NoisyBit } from "../../../shared/mechanisms/noisy-bit.js";
import {
  type ConformalSpec,
  type CoverageQuery,
  channelOf,
  coverageQuestion,
} from "../../../shared/studies/conformal.js";
import type { Findings, Warning } from "../../../shared/studies/result.js";
import type { Estimator, ReportBatch, RoundPlan } from "../estimator.js";
import { addToMeter, type MeterBlocks, readMeter } from "./meter.js";

export interface Bet {
  readonly steps: number;
  readonly wealth: number;
  /** The signed share of the wealth that is staked. */
  readonly fraction: number;
}

export const FIRST_BET: Bet = { steps: 0, wealth: 1, fraction: 0 };
/** The paper's c, in the score's units. */
const WEALTH_FLOOR = 30;
/** Keeps the threshold finite when no score is ever covered. */
const WEALTH_CEILING = 1e100;

export function thresholdOf({ wealth, fraction }: Bet): number {
  return wealth * fraction;
}

/**
 * One step of "Online Differentially Private Conformal Prediction for Uncertainty Quantification" (Zhang, Li, Feng,
 * Yan and Xie).
 * @param gradient The decoded bit, less the target coverage.
 */
export function nextBet(bet: Bet, gradient: number, floor: number = WEALTH_FLOOR): Bet {
  const steps = bet.steps + 1;
  return {
    steps,
    wealth: clamp(bet.wealth - gradient * thresholdOf(bet), floor, WEALTH_CEILING),
    fraction: (steps * bet.fraction - gradient) / (steps + 1),
  };
}

export interface CoinBettingSnapshot {
  bet: Bet;
  readonly meter: MeterBlocks;
}

/** Late "not covered" reports keep multiplying the wealth. One that is more steps old than this is only metered. */
const STALEST = 10;
const SEATS = 8;
/** The meter's half-width, from which on it says enough. */
const SETTLED_REACH = 0.05;

const OFF_TARGET: Warning = {
  code: "off-target",
  message:
    "The coverage meter's interval leaves out the target. Coin betting covers too little by construction, and far " +
    'too little unless the threshold is about 1. Leave out "method" for the default, which does neither.',
};

/** The published method, with a new round after every answer. */
export class CoinBettingEstimator implements Estimator<CoverageQuery, CoinBettingSnapshot> {
  readonly #spec: ConformalSpec;
  readonly #question: Omit<CoverageQuery, "threshold">;
  readonly #channel: NoisyBit;
  readonly #state: CoinBettingSnapshot;

  constructor(spec: ConformalSpec, snapshot: CoinBettingSnapshot = { bet: FIRST_BET, meter: [] }) {
    this.#spec = spec;
    this.#question = coverageQuestion(spec);
    this.#channel = channelOf(this.#question);
    this.#state = structuredClone(snapshot);
  }

  plan(): RoundPlan<CoverageQuery> {
    const { bet } = this.#state;
    return { queries: [{ ...this.#question, threshold: thresholdOf(bet) }], answers: 1, seats: SEATS, note: bet.steps };
  }

  begin(): void {}

  absorb({ round, values }: ReportBatch<CoverageQuery>): void {
    const state = this.#state;
    for (const value of values) {
      const decoded = this.#channel.decode(value);
      addToMeter(state.meter, decoded);
      if (state.bet.steps - (round.note as number) <= STALEST)
        state.bet = nextBet(state.bet, decoded - this.#spec.coverage);
    }
  }

  findings(): Findings {
    const { bet, meter } = this.#state;
    const coverage = readMeter(meter, this.#spec.coverage, this.#channel.variance, this.#spec.level);
    const [low, high] = coverage.interval;
    const settled = coverage.value !== null && high - low <= 2 * SETTLED_REACH;
    const value = bet.steps > 0 ? thresholdOf(bet) : null;
    return {
      status: settled ? "settled" : "warming-up",
      estimates: [{ name: "threshold", value, interval: [null, null], live: [null, null] }],
      warnings: settled && (high < coverage.target || low > coverage.target) ? [OFF_TARGET] : [],
      coverage,
    };
  }

  snapshot(): CoinBettingSnapshot {
    return this.#state;
  }

  successor(): CoinBettingSnapshot {
    return { bet: this.#state.bet, meter: [] };
  }
}
