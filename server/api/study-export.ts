import type { StudySpec } from "../../shared/studies/registry.js";
import type { StudyResult } from "../../shared/studies/result.js";
import type { DurableStudy } from "../pipeline/durable-study.js";
import type { HistoryPoint } from "../pipeline/history.js";

export interface StudyExport {
  readonly version: 1;
  readonly spec: StudySpec;
  readonly result: StudyResult;
  readonly history: readonly HistoryPoint[];
}

export function exportOf({ header, state, history }: DurableStudy): StudyExport {
  return { version: 1, spec: header.spec, result: state.result(), history };
}
