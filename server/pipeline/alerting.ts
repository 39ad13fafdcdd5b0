import { createHash } from "node:crypto";
import type { Logger } from "pino";
import { exhaustMap } from "rxjs";
import { durationMs } from "../../shared/duration.js";
import { parseAlert } from "../../shared/studies/monitoring.js";
import type { StudyHeader } from "../store/store.js";
import { concatBatches } from "./concat-batches.js";
import type { AlertEntry } from "./log-entry.js";
import type { StudyPipeline } from "./study-pipeline.js";
import { deliver, type Notice, type Webhook } from "./webhook.js";

const GIVE_UP_AFTER_MS = 24 * 3_600_000;

/** Fires a study's alerts as its results come. A firing is stored first, so a restart neither repeats nor loses it. */
export function watchAlerts(pipeline: StudyPipeline, webhook: Webhook | undefined, logger: Logger): void {
  const { header, state } = pipeline.study;
  if (!header.spec.alerts) return;

  const fire = async (): Promise<void> => {
    for (const entry of state.dueAlerts(Date.now())) {
      if (await pipeline.record(entry)) logger.warn(describe(entry, header), "alert fired");
    }
  };
  pipeline.results$.pipe(concatBatches(fire)).subscribe();
  if (!webhook) return;

  const stopped = new AbortController();
  const notify = async (): Promise<void> => {
    for (let entry = state.alerts.unnotified[0]; entry; entry = state.alerts.unnotified[0]) {
      await deliver(webhook, noticeOf(entry, header), logger, stopped.signal);
      if (!(await pipeline.record({ type: "notified", alert: entry.alert, window: entry.window }))) return;
    }
  };
  pipeline.results$.subscribe({ complete: () => stopped.abort() });
  // An aborted delivery is still in the book, and goes out after the next start.
  pipeline.results$.pipe(exhaustMap(() => notify().catch(() => undefined))).subscribe();
}

function describe({ alert, window, time, value, live, reports }: AlertEntry, { spec }: StudyHeader): object {
  const length = spec.window && durationMs(spec.window);
  const span = length ? { start: window * length, end: (window + 1) * length } : null;
  return { ...parseAlert(alert), value, live, confidence: spec.level, reports, window: span, firedAt: time };
}

function noticeOf(entry: AlertEntry, header: StudyHeader): Notice {
  // Hashed, since an alert's text may hold anything and the id goes into a header.
  const id = createHash("sha256")
    .update(`${header.instance} ${entry.window} ${entry.alert}`)
    .digest("hex")
    .slice(0, 32);
  const body = { type: "alert.fired", study: header.spec.id, ...describe(entry, header) };
  return { id, body, deadline: entry.time + GIVE_UP_AFTER_MS };
}
