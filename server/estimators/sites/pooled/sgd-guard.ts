import { sum } from "../../../../shared/math/scalars.js";
import { extendPath, hasConverged, type Stretch } from "../../quantile/convergence.js";
import { Target } from "../../quantile/target.js";
import type { Party, Synchronization } from "./local-sgd.js";

/** Sums over some rounds. */
interface Period {
  rounds: number;
  noise: number;
  clamped: number;
  /** By site. */
  readonly pulls: number[];
}

export interface SgdGuardSnapshot {
  rounds: number;
  noise: number;
  /** The sum over rounds of how far local steps take a site, on average, for each unit of its pull. */
  straying: number;
  /** A new one starts whenever the rounds have doubled, so these two cover at least the later half. */
  periods: [earlier: Period, latest: Period];
  readonly path: Stretch[];
}

export type Doubt = "not-converged" | "clamped";

const FEWEST_ROUNDS = 200;
/** In standard errors. */
const PULL_TOLERATED = 3;
const CLAMPED_TOLERATED = 0.001;

function emptyPeriod(): Period {
  return { rounds: 0, noise: 0, clamped: 0, pulls: [] };
}

/** Lets the test for a single recursion take a round for an answer. */
class RoundTarget extends Target {
  readonly #noise: number;

  constructor({ tau, range }: Target, noise: number) {
    super(tau, 1, { range: [...range] });
    this.#noise = noise;
  }

  override floor(rounds: number): number {
    return Math.sqrt(this.#noise / rounds);
  }
}

/** Watches for the ways in which local SGD gives an interval that looks sound and is not. */
export class SgdGuard {
  readonly #state: SgdGuardSnapshot;

  constructor(snapshot?: SgdGuardSnapshot) {
    const periods: [Period, Period] = [emptyPeriod(), emptyPeriod()];
    this.#state = structuredClone(snapshot) ?? { rounds: 0, noise: 0, straying: 0, periods, path: [] };
  }

  /** @param start The recursion's. Distances from it keep their digits when squared. */
  add({ iterate, step, localSteps, noise, pulls, clamped }: Synchronization, start: number): void {
    const state = this.#state;
    if (2 * state.periods[1].rounds >= state.rounds) state.periods = [state.periods[1], emptyPeriod()];
    state.rounds++;
    state.noise += noise;
    state.straying += (step * (localSteps - 1)) / (2 * localSteps);
    extendPath(state.path, iterate - start, step, state.rounds);
    const latest = state.periods[1];
    latest.rounds++;
    latest.noise += noise;
    latest.clamped += Number(clamped);
    pulls.forEach((pull, site) => {
      latest.pulls[site] = (latest.pulls[site] ?? 0) + pull;
    });
  }

  doubt(target: Target, parties: readonly Party[]): Doubt | undefined {
    const state = this.#state;
    if (state.rounds < FEWEST_ROUNDS) return "not-converged";
    const rounds = this.#lately((period) => period.rounds);
    if (this.#lately((period) => period.clamped) > CLAMPED_TOLERATED * rounds) return "clamped";
    const noise = this.#lately((period) => period.noise) / rounds;
    const pull = sum(parties.map(({ weight }, site) => weight * this.#pullOf(site)));
    if (pull ** 2 > (PULL_TOLERATED ** 2 * noise) / rounds) return "not-converged";
    const equivalentRounds = (noise * state.rounds ** 2) / state.noise;
    return hasConverged(state.path, new RoundTarget(target, noise), equivalentRounds) ? undefined : "not-converged";
  }

  /** About how far local steps have moved the estimate, as each site made for its own quantile. */
  localStepBias(parties: readonly Party[]): number {
    const disagreement = Math.sqrt(sum(parties.map(({ weight }, site) => weight * this.#pullOf(site) ** 2)));
    return (disagreement * this.#state.straying) / this.#state.rounds;
  }

  snapshot(): SgdGuardSnapshot {
    return this.#state;
  }

  #lately(part: (period: Period) => number): number {
    return sum(this.#state.periods.map(part));
  }

  #pullOf(site: number): number {
    return this.#lately(({ pulls }) => pulls[site] ?? 0) / this.#lately(({ rounds }) => rounds);
  }
}
