// All chains start at the same place and so share one bias, which their spread cannot show. These checks look for it.
import type { Target } from "../../quantile/target.js";

interface Sums {
  answers: number;
  /** Of the answers less the rate of yeses at the quantile. */
  excess: number;
  /** Of the squared distance between two chains over the step. */
  spread: number;
}

/** Running sums over all of a site's chains. */
export interface Trail {
  readonly now: Sums;
  /** Earlier values of `now`. The first is the latest that is at most half way. */
  readonly marks: Sums[];
}

const MARK_GROWTH = 1.1;
/** In standard errors. Over all answers, the excess is the estimate's bias, with a noise of about a half. */
const EXCESS = { laterHalf: 3, overall: 1.1 };
/**
 * Iterates that wander over a bent distribution have a biased average. It may reach `bias` standard errors. The bend is
 * taken as the logistic law's, and as at least `least`. The mean step of a chain is `meanStep` times its last.
 */
const BEND = { bias: 0.7, least: 0.3, meanStep: 2.5 };

export function emptyTrail(): Trail {
  return { now: { answers: 0, excess: 0, spread: 0 }, marks: [{ answers: 0, excess: 0, spread: 0 }] };
}

export function addToTrail({ now, marks }: Trail, excess: number, spread: number): void {
  now.answers++;
  now.excess += excess;
  now.spread += spread;
  if (now.answers > MARK_GROWTH * marks[marks.length - 1].answers) marks.push({ ...now });
  if (2 * marks[1].answers <= now.answers) marks.shift();
}

/** Whether the chains have long been at the quantile, and keep close to it. */
export function hasArrived({ now, marks: [half] }: Trail, target: Target, step: number): boolean {
  const { tau, yesRate, channel } = target;
  const later = now.answers - half.answers;
  const tail = Math.min(tau, 1 - tau);
  // One answer's standard deviation is at most a half.
  const limit = (EXCESS.laterHalf * Math.sqrt(later)) / 2;
  const couldTell = later * channel.signal * tail > 2 * limit;
  if (!couldTell || Math.abs(now.excess - half.excess) > limit) return false;

  const noise = yesRate * (1 - yesRate);
  if (Math.abs(now.excess) > EXCESS.overall * Math.sqrt(noise * now.answers)) return false;
  // At rest, an iterate's variance is step × noise / (2 × signal × density).
  const density = (noise * later) / (channel.signal * (now.spread - half.spread));
  const rankVariance = (density * BEND.meanStep * step * noise) / (2 * channel.signal);
  const bend = Math.max(BEND.least, Math.abs(1 - 2 * tau)) / (2 * tau * (1 - tau));
  return bend * rankVariance <= BEND.bias * target.floor(now.answers);
}
