import type { StudyResult } from "../../shared/studies/result.js";

/** The exact answer to a study on a whole table, against which runs are judged. */
export interface Truth {
  /** By the name of the estimate. */
  readonly values: Readonly<Record<string, number>>;
  /** Further figures about one estimate over many runs, which only this kind of study has. */
  score?(name: string, results: readonly StudyResult[]): Record<string, number>;
}
