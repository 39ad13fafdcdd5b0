import { clamp } from "../../../../shared/math/scalars.js";
import type { Bounds } from "../../quantile/target.js";
import { noiseOf } from "./bands.js";
import type { Member } from "./roster.js";
import { RoundAverage, type RoundAverageSnapshot } from "./round-average.js";
import { localStepsOf, type Schedule } from "./schedule.js";

export type Party = Pick<Member, "weight" | "channel">;

export interface LocalSgdSettings {
  readonly tau: number;
  readonly schedule: Schedule;
  /** The answers for each site that are planned for. It sets the length of the warm-up, and ends nothing. */
  readonly horizon: number;
  readonly start: number;
  readonly bounds: Bounds;
}

export interface LocalSgdSnapshot {
  iterate: number;
  /** Of the round under way, by site. */
  readonly answers: number[];
  readonly pulls: number[];
  readonly average: RoundAverageSnapshot;
}

/** What a round did. */
export interface Synchronization {
  readonly iterate: number;
  readonly step: number;
  readonly localSteps: number;
  /** The variance of the sites' weighted mean pull, at most. */
  readonly noise: number;
  /** By site: its mean of τ less the decoded answer. */
  readonly pulls: readonly number[];
  readonly clamped: boolean;
}

const WARM_UP = 0.05;

/** The recursion of "Federated Learning of Quantile Inference under Local Differential Privacy" (Cai, Hu and Wu). */
export class LocalSgd {
  readonly average: RoundAverage;
  readonly #settings: LocalSgdSettings;
  readonly #answers: number[];
  readonly #pulls: number[];
  #iterate: number;
  #localSteps: number = 1;
  /** The round's step, for sites whose mean signal is 1. */
  #fullStep: number = 0;

  constructor(settings: LocalSgdSettings, snapshot?: LocalSgdSnapshot) {
    this.average = new RoundAverage(snapshot?.average);
    this.#settings = settings;
    this.#answers = [...(snapshot?.answers ?? [])];
    this.#pulls = [...(snapshot?.pulls ?? [])];
    this.#iterate = snapshot?.iterate ?? settings.start;
    this.#openRound();
  }

  get iterate(): number {
    return this.#iterate;
  }

  get localSteps(): number {
    return this.#localSteps;
  }

  /** In the round under way. */
  answersOf(site: number): number {
    return this.#answers[site] ?? 0;
  }

  /** A site that has taken its steps goes on from their mean, so that answering more never gives it more weight. */
  thresholdOf(site: number, parties: readonly Party[]): number {
    const answers = this.answersOf(site);
    if (answers === 0) return this.#iterate;
    const move = (this.#stepOf(parties) * this.#pulls[site]) / Math.max(answers, this.#localSteps);
    return clamp(this.#iterate + move, ...this.#settings.bounds);
  }

  /** Takes one site's step. The round ends once every site has taken its own: none is ever left out. */
  add(site: number, yes: number, parties: readonly Party[]): Synchronization | undefined {
    while (this.#answers.length < parties.length) {
      this.#answers.push(0);
      this.#pulls.push(0);
    }
    this.#pulls[site] += this.#settings.tau - parties[site].channel.decode(yes);
    if (++this.#answers[site] !== this.#localSteps) return undefined;
    for (let other = parties.length - 1; other >= 0; other--) {
      if (this.#answers[other] < this.#localSteps && parties[other].weight > 0) return undefined;
    }
    return this.#synchronize(parties);
  }

  snapshot(): LocalSgdSnapshot {
    return { iterate: this.#iterate, answers: this.#answers, pulls: this.#pulls, average: this.average.snapshot() };
  }

  #synchronize(parties: readonly Party[]): Synchronization {
    const { tau, bounds } = this.#settings;
    const pulls = this.#pulls.map((total, site) => total / Math.max(1, this.#answers[site]));
    let [pull, noise, noiseOfOne] = [0, 0, 0];
    parties.forEach((party, site) => {
      const variance = party.weight ** 2 * (noiseOf(party) + tau * (1 - tau));
      pull += party.weight * pulls[site];
      noise += variance / Math.max(1, this.#answers[site]);
      noiseOfOne += variance;
    });
    const [step, localSteps] = [this.#stepOf(parties), this.#localSteps];
    const free = this.#iterate + step * pull;
    this.#iterate = clamp(free, ...bounds);
    // In lockstep this is the schedule's E. Surplus answers make a round worth more.
    this.average.add(this.#iterate, noiseOfOne / noise);
    this.#answers.fill(0);
    this.#pulls.fill(0);
    this.#openRound();
    return { iterate: this.#iterate, step, localSteps, noise, pulls, clamped: free !== this.#iterate };
  }

  #openRound(): void {
    const round = this.average.rounds + 1;
    this.#localSteps = localStepsOf(this.#settings.schedule, Math.round(WARM_UP * this.#settings.horizon), round);
    this.#fullStep = 20 / (round ** 0.51 + 100);
  }

  #stepOf(parties: readonly Party[]): number {
    let signal = 0;
    for (const { channel } of parties) signal += channel.signal;
    return (this.#fullStep * signal) / parties.length;
  }
}
