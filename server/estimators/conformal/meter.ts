import { normalCriticalValue } from "../../../shared/math/distributions.js";
import { clamp, sum } from "../../../shared/math/scalars.js";
import type { Coverage } from "../../../shared/studies/result.js";

/** Decoded reports, added up by order of arrival. Oldest first. */
export type MeterBlocks = { reports: number; covered: number }[];

const BLOCK_REPORTS = 1000;
const BLOCKS = 20;
/** With fewer, the noise's mean is not near enough to normal. */
const FEWEST_REPORTS = 100;

export function addToMeter(blocks: MeterBlocks, decoded: number): void {
  if ((blocks.at(-1)?.reports ?? BLOCK_REPORTS) === BLOCK_REPORTS) blocks.push({ reports: 0, covered: 0 });
  if (blocks.length > BLOCKS) blocks.shift();
  const latest = blocks[blocks.length - 1];
  latest.reports++;
  latest.covered += decoded;
}

/**
 * The share of the latest reports that were really covered. Their mean differs from it by the devices' own noise
 * alone, so the interval holds under drift and staleness, and whatever chose the thresholds.
 */
export function readMeter(blocks: MeterBlocks, target: number, noiseVariance: number, level: number): Coverage {
  const reports = sum(blocks.map((block) => block.reports));
  if (reports < FEWEST_REPORTS) return { target, value: null, interval: [0, 1], reports };
  const share = sum(blocks.map((block) => block.covered)) / reports;
  // One report more, for an ε so large that only a few bits are flipped.
  const reach = normalCriticalValue(level) * Math.sqrt(noiseVariance / reports) + 1 / reports;
  const [value, low, high] = [share, share - reach, share + reach].map((end) => clamp(end, 0, 1));
  return { target, value, interval: [low, high], reports };
}
