import { expect, test } from "vitest";
import { shareScore } from "../../server/estimators/frequency.js";
import { scoreInterval, scoreRoot, singleLookTest } from "../../server/inference/bounded-score.js";
import { DirectRandomizer } from "../../shared/mechanisms/categories.js";
import { covers } from "../../shared/studies/result.js";

/** Over a grid of true shares, from the binomial law itself. */
function leastCoverage(level, epsilon, reports) {
  const randomizer = new DirectRandomizer(epsilon, 3);
  const intervals = Array.from({ length: reports + 1 }, (_, count) => {
    const scoreAt = shareScore(randomizer, count, reports);
    return scoreInterval(scoreAt, scoreRoot(scoreAt), singleLookTest(level));
  });
  const coverageAt = (share) => {
    const rate = randomizer.falseRate + randomizer.signal * share;
    let logChance = reports * Math.log1p(-rate);
    let coverage = 0;
    intervals.forEach((interval, count) => {
      if (covers(interval, share)) coverage += Math.exp(logChance);
      logChance += Math.log((((reports - count) / (count + 1)) * rate) / (1 - rate));
    });
    return coverage;
  };
  return Math.min(...Array.from({ length: 501 }, (_, step) => coverageAt(step / 500)));
}

test.each([0.5, 0.8, 0.95, 0.999])("a share's interval at level %d holds exactly, from one report on", (level) => {
  for (const epsilon of [0.5, 3, 20]) {
    for (const reports of [1, 2, 5, 30, 300])
      expect(leastCoverage(level, epsilon, reports)).toBeGreaterThanOrEqual(level);
  }
  expect(leastCoverage(level, 3, 300)).toBeLessThan(level + 0.03);
});
