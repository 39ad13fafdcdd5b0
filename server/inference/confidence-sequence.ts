/**
 * The boundary of the normal-mixture martingale ("Time-uniform, nonparametric, nonasymptotic confidence sequences",
 * Howard, Ramdas, McAuliffe and Sekhon). With probability 1 − `errorRate`, a centred sum stays within this many of its
 * standard deviations at all times at once.
 * @param information The sum's variance so far, over the mixture's. The boundary is tightest near 10.
 */
export function sequenceCriticalValue(information: number, errorRate: number): number {
  return Math.sqrt((1 + 1 / information) * Math.log((information + 1) / errorRate ** 2));
}

const BETS = 32;
const BET_RATIO = 2 / 3;
const BOLDEST_BET = 0.99;

/**
 * Evidence that coins land heads less often than `rate`. If each has a chance of at least `rate`, given all before it,
 * then the probability that this ever exceeds log(1/α) is at most α: exactly, at every count.
 *
 * It is the log of one term of an even mixture of likelihood ratios, whose alternatives close in on `rate`
 * geometrically. The mixture is a supermartingale, so Ville's inequality applies.
 */
export function shortfallEvidence(heads: number, tosses: number, rate: number): number {
  const shortfall = 1 - heads / (tosses * rate);
  if (!(shortfall > 0)) return Number.NEGATIVE_INFINITY;
  const nearest = Math.round(Math.log(shortfall / BOLDEST_BET) / Math.log(BET_RATIO));
  const bet = BOLDEST_BET * BET_RATIO ** Math.min(BETS - 1, Math.max(0, nearest));
  return heads * Math.log1p(-bet) + (tosses - heads) * Math.log1p((bet * rate) / (1 - rate)) - Math.log(BETS);
}
