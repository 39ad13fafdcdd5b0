import { conformalReproduction } from "./conformal.js";
import { ldpSgdReproduction } from "./ldp-sgd.js";
import { quantileReproduction } from "./quantile.js";
import { quantileRegressionReproduction } from "./quantile-regression.js";
import type { Reproduction } from "./reproduction.js";

export const reproductions: readonly Reproduction[] = [
  quantileReproduction,
  quantileRegressionReproduction,
  ldpSgdReproduction,
  conformalReproduction,
];
