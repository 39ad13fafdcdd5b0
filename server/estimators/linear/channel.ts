/** The server's end of a randomizer of gradients: how to ask for one, and how to read the report. */
export interface GradientChannel<Query> {
  /** Of the parameters and of the gradient. */
  readonly dimension: number;
  /** Integers in one report. */
  readonly width: number;
  /** The variance of each decoded coordinate near the optimum, roughly: it paces rounds before any report is in. */
  readonly noiseVariances: readonly number[];
  queryAt(parameters: readonly number[]): Query;
  /** Writes the unbiased estimate of the record's gradient, from the report that starts at `offset`. */
  decode(values: readonly number[], offset: number, gradient: Float64Array): void;
}
