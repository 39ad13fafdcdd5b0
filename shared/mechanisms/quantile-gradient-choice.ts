import { CqxRandomizer } from "./cqx.js";
import { LaplaceGradientRandomizer } from "./laplace-gradient.js";
import type { ChannelChoice, QuantileGradientRandomizer } from "./quantile-gradient.js";

export function quantileGradientRandomizer(
  channel: ChannelChoice,
  epsilon: number,
  tau: number,
  dimension: number,
): QuantileGradientRandomizer {
  return channel === "laplace"
    ? new LaplaceGradientRandomizer(epsilon, tau, dimension)
    : new CqxRandomizer({ epsilon, tau, dimension, gridPoints: channel.q, blockSize: channel.s });
}
