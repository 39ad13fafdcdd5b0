import { clamp } from "../../../shared/math/scalars.js";

/** Where a field's τ-quantile roughly is, and the scale of the logistic curve that F follows there. */
export interface Spread {
  readonly centre: number;
  readonly scale: number;
}

export interface SurveyRow {
  readonly threshold: number;
  answers: number;
  yes: number;
}

export interface SurveyTarget {
  readonly range: readonly [number, number];
  readonly tau: number;
  readonly flipProbability: number;
}

const STEPS = [-2.1, -1.5, -0.9, -0.3, 0.3, 0.9, 1.5, 2.1];
const CENTRES = 41;
const SCALES = 14;
const LEAST_SCALE_RATIO = 1 / 20;
const GREATEST_SCALE_RATIO = 4;

/** The guess before any answer: values spread evenly over the range. */
export function firstGuess({ range: [low, high], tau }: SurveyTarget): Spread {
  return { centre: low + tau * (high - low), scale: (high - low) / 6 };
}

export function thresholdsAround({ centre, scale }: Spread, { range: [low, high], tau }: SurveyTarget): number[] {
  // Answers from far out in a tail all look alike, so the questions lean towards the bulk.
  const lean = 1 - 2 * tau;
  return STEPS.map((step) => clamp(centre + scale * (step + lean), low, high - 0.01 * scale));
}

/**
 * Fits a logistic curve to answers from around `guess`, by averaging over a grid. Each call narrows a guess that is
 * far too wide about sevenfold. The spread is `found` once the questions have straddled the curve itself.
 */
export function refine(guess: Spread, rows: readonly SurveyRow[], target: SurveyTarget): Spread & { found: boolean } {
  const { range, tau, flipProbability } = target;
  const [low, high] = [-5, 5].map((reach) => clamp(guess.centre + reach * guess.scale, range[0], range[1]));
  const oddsAgainst = (1 - tau) / tau;

  const grid: { centre: number; logScale: number; logLikelihood: number }[] = [];
  for (let step = 0; step < SCALES; step++) {
    const scale = guess.scale * LEAST_SCALE_RATIO * (GREATEST_SCALE_RATIO / LEAST_SCALE_RATIO) ** (step / (SCALES - 1));
    for (let place = 0; place < CENTRES; place++) {
      const centre = low + ((high - low) * place) / (CENTRES - 1);
      let logLikelihood = 0;
      for (const { threshold, answers, yes } of rows) {
        // The curve is only a sketch, so no answer may count as impossible.
        const below = 0.002 + 0.996 / (1 + oddsAgainst * Math.exp((centre - threshold) / scale));
        const chance = flipProbability + (1 - 2 * flipProbability) * below;
        logLikelihood += yes * Math.log(chance) + (answers - yes) * Math.log(1 - chance);
      }
      grid.push({ centre, logScale: Math.log(scale), logLikelihood });
    }
  }

  const best = Math.max(...grid.map(({ logLikelihood }) => logLikelihood));
  const weights = grid.map(({ logLikelihood }) => Math.exp(logLikelihood - best));
  const total = weights.reduce((sum, weight) => sum + weight);
  const average = (of: (point: (typeof grid)[number]) => number): number =>
    grid.reduce((sum, point, index) => sum + weights[index] * of(point), 0) / total;
  const centre = average((point) => point.centre);
  const doubt = Math.sqrt(average((point) => (point.centre - centre) ** 2));
  const scale = Math.min(Math.exp(average((point) => point.logScale)), (range[1] - range[0]) / 4);

  const ratio = scale / guess.scale;
  const found = ratio > 0.5 && ratio < 2 && doubt < 0.6 * scale && Math.abs(centre - guess.centre) < 2 * guess.scale;
  return { centre, scale: Math.max(scale, found ? 0 : doubt), found };
}
