import type { Benchmark } from "./benchmark.js";
import { dashboards } from "./dashboards.js";
import { sparseFit } from "./sparse-fit.js";

export const benchmarks: readonly Benchmark[] = [dashboards, sparseFit];
