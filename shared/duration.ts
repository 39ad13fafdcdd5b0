const UNITS: Readonly<Record<string, number>> = { s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000, w: 604_800_000 };

export const DURATION: RegExp = /^([1-9]\d{0,3})([smhdw])$/;

/** "90s", "15m", "1h", "7d" or "2w" in milliseconds; NaN for anything else. */
export function durationMs(text: string): number {
  const [, count, unit] = DURATION.exec(text) ?? [];
  return Number(count) * UNITS[unit];
}
