import { clamp, mean } from "../../shared/math/scalars.js";
import { bestLevels, LevelRandomizer } from "../../shared/mechanisms/levels.js";
import type { MeanSpec } from "../../shared/studies/mean.js";
import { numericColumn } from "../../shared/tables/table.js";
import type { Outlook, Sample } from "./outlook.js";
import { devicesToSettle, expectedReach } from "./totals.js";

export function meanOutlook({ epsilon, level, value: { field, range } }: MeanSpec, sample?: Sample): Outlook {
  const randomizer = new LevelRandomizer(epsilon, bestLevels(epsilon));
  const { offset, signal } = randomizer;
  const span = range[1] - range[0];
  const values = sample
    ? numericColumn(sample.table, field).filter((own) => !Number.isNaN(own))
    : Float64Array.from(range);
  const positions = values.map((own) => (clamp(own, ...range) - range[0]) / span);
  const position = mean(positions);
  const variance = mean(positions.map((own) => randomizer.varianceAt(own) + (signal * (own - position)) ** 2));
  const reach = expectedReach({ offset, signal, position, variance }, level);
  return {
    prospects: [{ names: ["mean"], unit: field, halfWidth: (devices, kind) => span * reach(devices, kind) }],
    devicesToSettle: devicesToSettle(reach),
    assumptions: [
      sample
        ? "The fleet's values are like the sample's."
        : "Half of the values lie at each end of the range, which is the hardest case, so these are upper bounds.",
      "Every device has a value. If only half do, the intervals are twice as wide.",
    ],
  };
}
