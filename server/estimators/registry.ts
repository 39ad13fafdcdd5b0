import { byKind, type Query, type StudySpec } from "../../shared/studies/registry.js";
import { conformalEstimator } from "./conformal.js";
import type { Estimator } from "./estimator.js";
import { frequencyEstimator } from "./frequency.js";
import { meanEstimator } from "./mean.js";
import { quantileEstimator } from "./quantile.js";
import { quantileRegressionEstimator } from "./quantile-regression.js";
import { regressionEstimator } from "./regression.js";

export const estimatorFor: (spec: StudySpec, snapshot?: unknown) => Estimator<Query> = byKind<
  [snapshot?: unknown],
  Estimator<Query>
>({
  quantile: quantileEstimator,
  "quantile-regression": quantileRegressionEstimator,
  regression: regressionEstimator,
  frequency: frequencyEstimator,
  mean: meanEstimator,
  conformal: conformalEstimator,
});
