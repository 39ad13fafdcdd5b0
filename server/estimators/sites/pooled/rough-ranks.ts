import { clamp } from "../../../../shared/math/scalars.js";
import type { Member } from "./roster.js";
import type { Column } from "./site-tally.js";

/** Neighbouring answers of one site, pooled. `positions` is the sum of their columns' positions. */
interface Run {
  answers: number;
  yes: number;
  positions: number;
}

/** Ranks at each column, from a rising fit to each site's own answers. They are noisy, and no interval rests on them. */
export interface RoughRanks {
  readonly combined: Float64Array;
  readonly bySite: readonly Float64Array[];
}

export function roughRanks(columns: readonly Column[], members: readonly Member[]): RoughRanks {
  const fits = members.map((): Run[] => []);
  columns.forEach(({ cells }, position) => {
    for (const { site, answers, yes } of cells)
      appendRising(fits[site], { answers, yes, positions: answers * position });
  });
  const combined = new Float64Array(columns.length);
  const bySite = members.map(({ weight, channel }, site) => {
    const ranks = new Float64Array(columns.length);
    const centres = [-1, ...fits[site].map((run) => run.positions / run.answers), columns.length];
    const heights = [0, ...fits[site].map((run) => clamp(channel.decode(run.yes / run.answers), 0, 1)), 1];
    for (let position = 0, next = 1; position < columns.length; position++) {
      while (centres[next] < position) next++;
      const share = (position - centres[next - 1]) / (centres[next] - centres[next - 1]);
      ranks[position] = heights[next - 1] + share * (heights[next] - heights[next - 1]);
      combined[position] += weight * ranks[position];
    }
    return ranks;
  });
  return { combined, bySite };
}

function appendRising(runs: Run[], run: Run): void {
  for (let last = runs.at(-1); last && last.yes * run.answers >= run.yes * last.answers; last = runs.at(-1)) {
    run.answers += last.answers;
    run.yes += last.yes;
    run.positions += last.positions;
    runs.pop();
  }
  runs.push(run);
}
