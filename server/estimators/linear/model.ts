import type { Covariate } from "../../../shared/studies/design.js";
import type { GradientChannel } from "./channel.js";
import type { PilotField } from "./pilot.js";
import type { Spread } from "./spread-survey.js";

/**
 * What the default method needs to know about a loss. Offsets are measured in *scales*: the distance, in the outcome's
 * units, over which the mean gradient stays nearly straight. It is that of a logistic curve through the residuals.
 */
export interface LinearModel<Query> {
  readonly covariates: readonly Covariate[];
  readonly level: number;
  readonly pilotEpsilon: number;
  /** Absent where the scale is 1 and the start 0 whatever the data, as for log-odds. */
  readonly outcome?: PilotField;
  /** How far the mean gradient's first coordinate moves when the intercept moves by one scale. */
  readonly gain: number;
  /** What the gradient of a record with this |W|² is multiplied by. */
  readonly weight?: (squaredLength: number) => number;
  /**
   * The share by which a probe of one scale is expected to overstate the slope. In a tail, chords beat tangents.
   * @param typicalFit The fitted value at the covariates' centres.
   */
  chordExcess(typicalFit: number): number;
  /** How far a coordinate of the mean gradient may bend away from a line at one scale, however skewed the outcome. */
  readonly worstBend: number;
  /** In scales. Long probes are cheap, but flatten out for the devices in a covariate's tail. */
  readonly longestProbe: number;
  /** Whether the gradient has sign(W − centre) in place of a numeric W. Its Jacobian is then not symmetric. */
  readonly signs?: boolean;
  /** The log of a threshold in proportion to the scale: one more parameter, with its own start, scale and gain. */
  readonly nuisance?: { start(outcome: Spread): number; readonly scale: number; readonly gain: number };
  /** @param centres Of each W. */
  channel(centres: readonly number[]): GradientChannel<Query>;
}
