import { byKind, type StudySpec } from "../../shared/studies/registry.js";
import { conformalOutlook } from "./conformal.js";
import { frequencyOutlook } from "./frequency.js";
import { meanOutlook } from "./mean.js";
import type { Outlook, Sample } from "./outlook.js";
import { quantileOutlook } from "./quantile.js";
import { quantileRegressionOutlook } from "./quantile-regression.js";
import { regressionOutlook } from "./regression.js";

export const outlookOf: (spec: StudySpec, sample?: Sample) => Outlook = byKind<[sample?: Sample], Outlook>({
  quantile: quantileOutlook,
  "quantile-regression": quantileRegressionOutlook,
  regression: regressionOutlook,
  frequency: frequencyOutlook,
  mean: meanOutlook,
  conformal: conformalOutlook,
});
