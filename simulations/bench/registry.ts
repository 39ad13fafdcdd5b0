import type { Benchmark } from "./benchmark.js";
import { dashboards } from "./dashboards.js";

export const benchmarks: readonly Benchmark[] = [dashboards];
