import { sampleNormal } from "../../../../shared/random/samplers.js";
import { seededRandom } from "../../../../shared/random/seeded.js";
import type { Sites } from "../../../../shared/studies/sites.js";
import { selfNormalizedCriticalValue } from "../../../inference/self-normalization.js";

export type Schedule = NonNullable<Sites["schedule"]>;

/** How many answers each site takes in a round, counted from 1. */
export function localStepsOf(schedule: Schedule, warmUp: number, round: number): number {
  if (schedule === "C1" || round <= warmUp) return 1;
  return schedule === "C5" ? 5 : 32 - Math.clz32(round - warmUp);
}

/** After so many rounds, their 1/E add up to `mass`. */
export interface Milestone {
  readonly rounds: number;
  readonly mass: number;
}

const TERMS = 24;
const DRAWS = 50_000;
const GRID = 512;
let normals: Float32Array | undefined;

/**
 * The self-normalized interval's critical value for the schedule that passed these milestones.
 *
 * With time s measured in mass, the statistic is |Z|/√∫(B + Z·lead)², for a Brownian bridge B, an independent normal Z,
 * and lead = s − the share of rounds done. In a sine basis the bridge's terms are independent, so a draw is cheap.
 */
export function criticalValueOf(milestones: readonly Milestone[], level: number): number {
  const leads = leadsOf(milestones);
  const squaredLead = leads.reduce((total, lead) => total + lead ** 2 / GRID, 0);
  if (squaredLead < 1e-6) return selfNormalizedCriticalValue(level);

  const deviations = Float64Array.from({ length: TERMS }, (_, term) => 1 / (Math.PI * (term + 1)));
  const coefficients = deviations.map((deviation) =>
    leads.reduce((total, lead, at) => total + (lead * Math.SQRT2 * Math.sin((at + 0.5) / GRID / deviation)) / GRID, 0),
  );
  // The later terms are tiny, and count by their mean.
  const bridgeRest = deviations.reduce((rest, deviation) => rest - deviation ** 2, 1 / 6);
  const leadRest = coefficients.reduce((rest, coefficient) => rest - coefficient ** 2, squaredLead);
  normals ??= seededNormals(DRAWS * (TERMS + 1));
  const statistics = new Float64Array(DRAWS);
  for (let draw = 0, next = 0; draw < DRAWS; draw++) {
    const end = normals[next++];
    let spread = bridgeRest + leadRest * end ** 2;
    for (let term = 0; term < TERMS; term++)
      spread += (normals[next++] * deviations[term] + end * coefficients[term]) ** 2;
    statistics[draw] = Math.abs(end) / Math.sqrt(spread);
  }
  // Beyond the reach of the draws, a constant schedule's value stands in. It is the larger for a rising one.
  const rank = Math.ceil(level * DRAWS);
  return DRAWS - rank < 100 ? selfNormalizedCriticalValue(level) : statistics.sort()[rank];
}

function seededNormals(length: number): Float32Array {
  const random = seededRandom(1);
  return Float32Array.from({ length }, () => sampleNormal(random));
}

function leadsOf(milestones: readonly Milestone[]): number[] {
  const last = milestones[milestones.length - 1];
  let next = 0;
  return Array.from({ length: GRID }, (_, at) => {
    const time = (at + 0.5) / GRID;
    while (milestones[next].mass < time * last.mass) next++;
    const [from, to] = [milestones[next - 1] ?? { rounds: 0, mass: 0 }, milestones[next]];
    const rounds = from.rounds + ((to.rounds - from.rounds) * (time * last.mass - from.mass)) / (to.mass - from.mass);
    return time - rounds / last.rounds;
  });
}
