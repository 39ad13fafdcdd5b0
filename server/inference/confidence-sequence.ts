/**
 * The boundary of the normal-mixture martingale ("Time-uniform, nonparametric, nonasymptotic confidence sequences",
 * Howard, Ramdas, McAuliffe and Sekhon). With probability 1 − `errorRate`, a centred sum stays within this many of its
 * standard deviations at all times at once.
 * @param information The sum's variance so far, over the mixture's. The boundary is tightest near 10.
 */
export function sequenceCriticalValue(information: number, errorRate: number): number {
  return Math.sqrt((1 + 1 / information) * Math.log((information + 1) / errorRate ** 2));
}
