// The keys by which any study is split into time windows and watched for alerts.
import { z } from "zod";
import { DURATION, durationMs } from "../duration.js";
import type { AlertStatus } from "./result.js";

const DEFAULT_WINDOWS_KEPT = 48;
const MAX_WINDOWS_KEPT = 1000;
const MAX_ALERTS = 20;
const ALERT = /^(.+) (above|below) ([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d{1,2})?)$/s;

const duration = z.string().regex(DURATION, 'must be a whole number and s, m, h, d or w, such as "15m" or "1h"');

export const monitoringKeys = {
  window: duration.optional().describe("Gives a result for each window of this length. Devices pay in each."),
  retention: duration.optional().describe(`How long windows are kept. By default, ${DEFAULT_WINDOWS_KEPT} windows.`),
  alerts: z
    .array(z.string().max(300).regex(ALERT, 'must be an estimate, "above" or "below", and a number: "p90 above 45"'))
    .max(MAX_ALERTS, `must list at most ${MAX_ALERTS}`)
    .refine((alerts) => new Set(alerts).size === alerts.length, "must not list an alert twice")
    .optional(),
};

interface Monitoring {
  readonly window?: string;
  readonly retention?: string;
}

export type AlertRule = Pick<AlertStatus, "alert" | "estimate" | "side" | "threshold">;

export function parseAlert(alert: string): AlertRule {
  const [, estimate, side, threshold] = ALERT.exec(alert) as RegExpExecArray;
  return { alert, estimate, side: side as AlertRule["side"], threshold: Number(threshold) };
}

/** The current window included. */
export function windowsKept({ window, retention }: Monitoring): number {
  return window && retention ? Math.ceil(durationMs(retention) / durationMs(window)) : DEFAULT_WINDOWS_KEPT;
}

/** What is wrong with these keys taken together, if anything. */
export function monitoringConflict(spec: Monitoring): string | undefined {
  if (spec.retention === undefined) return undefined;
  if (spec.window === undefined) return '"retention" needs a "window". Add one, such as "1h".';
  const kept = windowsKept(spec);
  if (kept >= 2 && kept <= MAX_WINDOWS_KEPT) return undefined;
  return `"retention" must span 2 to ${MAX_WINDOWS_KEPT} windows, not ${kept}. Change it, or "window".`;
}
