import { mean } from "../../shared/math/scalars.js";
import type { ConformalSpec } from "../../shared/studies/conformal.js";
import type { StudyResult } from "../../shared/studies/result.js";
import { scoreColumn } from "../../shared/tables/score-column.js";
import type { Table } from "../../shared/tables/table.js";
import type { Truth } from "./truth.js";

/** The least threshold that covers the target's share of the rows. */
export function conformalTruth({ score, coverage }: ConformalSpec, table: Table): Truth {
  const sorted = scoreColumn(score, table).sort();
  const coveredBy = (threshold: number | null): number =>
    threshold === null ? 1 : (sorted.findLastIndex((own) => own <= threshold) + 1) / sorted.length;

  return {
    // The allowance keeps a product such as 0.07 × 100 = 7.000000000000001 from moving up a row.
    values: { threshold: sorted[Math.ceil(coverage * sorted.length * (1 - 1e-15)) - 1] },
    /** The share of the rows that each run's last threshold covers. */
    score(_name: string, results: readonly StudyResult[]): Record<string, number> {
      const shares = results.map(({ estimates }) => coveredBy(estimates[0].value));
      return {
        rowsCovered: mean(shares),
        leastRowsCovered: shares.reduce((least, share) => Math.min(least, share)),
        mostRowsCovered: shares.reduce((most, share) => Math.max(most, share)),
      };
    },
  };
}
