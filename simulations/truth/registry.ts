import { byKind, type StudySpec } from "../../shared/studies/registry.js";
import type { Table } from "../../shared/tables/table.js";
import { conformalTruth } from "./conformal.js";
import { frequencyTruth } from "./frequency.js";
import { meanTruth } from "./mean.js";
import { quantileTruth } from "./quantile.js";
import { quantileRegressionTruth } from "./quantile-regression.js";
import { regressionTruth } from "./regression.js";
import type { Truth } from "./truth.js";

export const truthOf: (spec: StudySpec, table: Table) => Truth = byKind({
  quantile: quantileTruth,
  "quantile-regression": quantileRegressionTruth,
  regression: regressionTruth,
  frequency: frequencyTruth,
  mean: meanTruth,
  conformal: conformalTruth,
});
