import type { Figure } from "./reproduction.js";

/** In Monte Carlo standard errors. */
const ALLOWANCE = 3;
const FALSE_FAILURES = 0.001;

/** The share of runs that events of this rate exceed only with a chance of `FALSE_FAILURES`. */
function unluckyShare(rate: number, runs: number): number {
  let events = 0;
  let chance = (1 - rate) ** runs;
  for (let beyond = 1 - chance; beyond > FALSE_FAILURES && events < runs; beyond -= chance) {
    chance *= ((runs - events) * rate) / ((events + 1) * (1 - rate));
    events++;
  }
  return events / runs;
}

/** The bars are set for `fullRuns`. With fewer runs they give way by the added Monte Carlo error. */
export function barsFor(
  title: string,
  runs: number,
  fullRuns: number,
): Record<"share" | "rare" | "size", (label: string, measured: number, bar: number) => Figure> {
  const slack = ALLOWANCE * Math.max(0, runs ** -0.5 - fullRuns ** -0.5);
  const shareSlack = (rate: number): number => Math.max(0, unluckyShare(rate, runs) - unluckyShare(rate, fullRuns));
  const figure = (label: string, measured: number, low: number, high: number): Figure => ({
    label: `${title}: ${label}`,
    paper: null,
    measured,
    accepted: [low, high],
  });
  return {
    share: (label, measured, bar) => figure(label, measured, bar - shareSlack(1 - bar), Infinity),
    rare: (label, measured, bar) => figure(label, measured, -Infinity, bar + shareSlack(bar)),
    size: (label, measured, bar) => figure(label, measured, -Infinity, bar * (1 + slack / Math.SQRT2)),
  };
}
