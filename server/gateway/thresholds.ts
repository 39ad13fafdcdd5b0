import { SottoError } from "../../shared/errors.js";
import { scoreTypeOf } from "../../shared/studies/score.js";
import { quote } from "../../shared/suggest.js";
import type { Threshold } from "../../shared/wire/messages.js";
import type { StudyPipeline } from "../pipeline/study-pipeline.js";

/** Anyone may ask, and a result takes a fit, so each study's is worked out only this often. */
const CACHE_MS = 250;

const cache = new WeakMap<StudyPipeline, { reply: Threshold; time: number }>();

/** A conformal study's threshold is public. No other study tells a device its result. */
export function publicThreshold(pipeline: StudyPipeline): Threshold {
  const { state } = pipeline.study;
  if (state.spec.kind !== "conformal")
    throw new SottoError("unknown-study", `There is no conformal study ${quote(state.spec.id)}.`);
  const known = cache.get(pipeline);
  if (known && performance.now() - known.time < CACHE_MS) return known.reply;
  const threshold = state.result().estimates[0].value;
  const reply: Threshold = { status: "threshold", threshold, score: scoreTypeOf(state.spec.score) };
  cache.set(pipeline, { reply, time: performance.now() });
  return reply;
}
