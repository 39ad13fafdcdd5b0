import { quantileReproduction } from "./quantile.js";
import type { Reproduction } from "./reproduction.js";

export const reproductions: readonly Reproduction[] = [quantileReproduction];
