import { clamp } from "../../../shared/math/scalars.js";
import type { NoisyBit } from "../../../shared/mechanisms/noisy-bit.js";
import {
  type ConformalSpec,
  type CoverageQuery,
  channelOf,
  coverageQuestion,
  scoreRange,
} from "../../../shared/studies/conformal.js";
import type { Findings } from "../../../shared/studies/result.js";
import type { Estimator, ReportBatch, Round, RoundPlan } from "../estimator.js";
import { toInterval } from "../quantile/findings.js";
import { QuantileSearch, type SearchSnapshot } from "../quantile/search.js";
import { Tally } from "../quantile/tally.js";
import { type Bounds, Target, UNBOUNDED } from "../quantile/target.js";
import { addLean, hasChanged, openStretch, type Stretch } from "./change.js";
import { addToMeter, type MeterBlocks, readMeter } from "./meter.js";
import { type Epoch, type Stage, stageOf } from "./stages.js";
import { beyondRange, DRIFT, TIES, UNREACHABLE } from "./warnings.js";

export interface TrackingSnapshot {
  epoch: Epoch;
  stage: Stage | null;
  stretches: Stretch[];
  readonly meter: MeterBlocks;
  /** Whether the next report of exactly ½ counts as "covered". They take turns. */
  roundUp: boolean;
  readonly search: SearchSnapshot | null;
}

/** In answers without noise: how long a change may wait for a new round. */
const LARGEST_ROUND = 400;
/** Of every 18 seats, those that are asked about the published threshold. The probes get one each. */
const PUBLISHED_SEATS = 6;
/** In log-odds: the search's floor from which on its guess is published. */
const USABLE_FLOOR = 0.3;
/**
 * In standard errors. High, since every stretch of time is tried after every round; lower once the scores have changed
 * twice, since more changes are then likely and a false alarm has no interval left to spoil.
 */
const ALARM = { first: 4.2, restless: 3 };
/** In standard errors. */
const CLEAR_SHORTFALL = 3;
const WIDENING = 100;
/** As a multiple of the declared range. */
const WIDEST = 1e6;

/** A noisy report, rounded to a bit, is randomized response at a smaller ε. */
export function roundedEpsilon({ flipProbability }: NoisyBit): number {
  return Math.log((1 - flipProbability) / flipProbability);
}

/** With a third of the seats at one threshold, the search sees the slope less well. Its bounds get a margin for that. */
export function searchLevel(level: number): number {
  return 1 - 0.6 * (1 - level);
}

/** The default method: a quantile search on the scores, which starts afresh whenever they change. */
export class TrackingEstimator implements Estimator<CoverageQuery, TrackingSnapshot> {
  readonly #spec: ConformalSpec;
  readonly #question: Omit<CoverageQuery, "threshold">;
  readonly #channel: NoisyBit;
  readonly #state: Omit<TrackingSnapshot, "search">;
  #search: QuantileSearch;

  constructor(spec: ConformalSpec, snapshot: TrackingSnapshot = startingFrom(scoreRange(spec), null)) {
    const { search, ...state } = snapshot;
    this.#spec = spec;
    this.#question = coverageQuestion(spec);
    this.#channel = channelOf(this.#question);
    this.#state = structuredClone(state);
    this.#search = this.#searchOf(state.epoch, search ?? undefined);
  }

  plan(): RoundPlan<CoverageQuery> {
    const stage = this.#nextStage();
    const { probes, published, size, until } = stage;
    const left = stage === this.#state.stage ? until - this.#search.answers : size;
    const largest = Math.max(LARGEST_ROUND / this.#search.target.channel.signal ** 2, 1000, size / 50);
    const thresholds = published === null ? probes : [...probes, published];
    return {
      queries: thresholds.map((threshold) => ({ ...this.#question, threshold })),
      shares: thresholds.map((_, index) => (index < probes.length ? 1 : PUBLISHED_SEATS)),
      answers: Math.ceil(Math.min(left, largest)),
      seats: Math.ceil(1.5 * size),
      note: stage,
    };
  }

  begin({ note, queries }: Round<CoverageQuery>): void {
    const state = this.#state;
    const stage = note as Stage;
    const isNewEpoch = stage.epoch.index !== state.epoch.index;
    if (isNewEpoch) {
      state.epoch = stage.epoch;
      state.stretches = [];
      this.#search = this.#searchOf(stage.epoch);
    }
    const thresholds = queries.map(({ threshold }) => threshold);
    if (isNewEpoch || stage.index !== state.stage?.index) this.#search.begin(stage.index, thresholds);
    state.stage = stage;
    openStretch(state.stretches);
  }

  absorb({ round, queryIndices, values }: ReportBatch<CoverageQuery>): void {
    const state = this.#state;
    const stage = round.note as Stage;
    const rows = round.queries.map(({ threshold }) => ({ threshold, answers: 0, yes: 0 }));
    values.forEach((value, report) => {
      const row = rows[queryIndices[report]];
      const decoded = this.#channel.decode(value);
      if (row.threshold === stage.published) addToMeter(state.meter, decoded);
      if (decoded === 0.5) state.roundUp = !state.roundUp;
      row.answers++;
      if (decoded === 0.5 ? state.roundUp : decoded > 0.5) row.yes++;
    });
    if (stage.epoch.index !== state.epoch.index) return;

    const { channel, tau } = this.#search.target;
    const { published, error, tied } = stage;
    for (const row of rows.filter(({ answers }) => answers > 0)) {
      this.#search.add(stage.index, row);
      if (published === null || error === null) continue;
      const { threshold, answers, yes } = row;
      const excess = answers * (channel.decode(yes / answers) - tau);
      const slack = answers * error;
      const [short, over] = [-excess, excess].map((lean) => ({ answers, excess: lean, slack }));
      if (threshold >= published) addLean(state.stretches, "shortAbove", short);
      if (threshold === published) addLean(state.stretches, "shortAt", short);
      // A tied threshold covers more than the target, and is right all the same.
      if (tied ? threshold < published : threshold <= published) addLean(state.stretches, "overBelow", over);
      if (!tied && threshold === published) addLean(state.stretches, "overAt", over);
    }
  }

  findings(): Findings {
    const { epoch, meter } = this.#state;
    const { interval, live, settled, condition } = this.#search.assessment();
    const changed = this.#hasChanged();
    const drifted = changed || epoch.changes > 0;
    const value = this.#threshold();
    const [low, high] = scoreRange(this.#spec);
    const beyond = condition === "above-range" || condition === "below-range";
    return {
      status: settled && !changed && !beyond ? "settled" : "warming-up",
      estimates: [
        {
          name: "threshold",
          value,
          interval: toInterval(drifted ? UNBOUNDED : interval),
          live: toInterval(drifted ? UNBOUNDED : live),
        },
      ],
      warnings: [
        ...(drifted ? [DRIFT] : []),
        ...(condition === "ties" ? [TIES] : []),
        ...(condition === "above-range" && !this.#widerRange() ? [UNREACHABLE] : []),
        ...(value !== null && (value < low || value > high) ? [beyondRange([low, high])] : []),
      ],
      coverage: readMeter(meter, this.#spec.coverage, this.#channel.variance, this.#spec.level),
    };
  }

  snapshot(): TrackingSnapshot {
    return { ...this.#state, search: this.#search.snapshot() };
  }

  successor(): TrackingSnapshot {
    return startingFrom(this.#state.epoch.range, this.#threshold());
  }

  #searchOf({ range, inherited }: Epoch, snapshot?: SearchSnapshot): QuantileSearch {
    const reach = Math.abs(inherited ?? 0) / 2;
    const start: Bounds | null = inherited ? [inherited - reach, inherited + reach] : null;
    const { coverage, level } = this.#spec;
    const target = new Target(coverage, roundedEpsilon(this.#channel), { range });
    return new QuantileSearch(target, searchLevel(level), snapshot ?? { tally: new Tally().snapshot(), start });
  }

  /** Null stands for unbounded sets. */
  #threshold(): number | null {
    const guess = this.#guess();
    if (guess === null) return null;
    // A guess just below a tie would miss the whole tie, so one next to a clear shortfall moves up to a tried value.
    const { channel, tau } = this.#search.target;
    const rows = this.#search.snapshot().tally.pooled.filter(({ answers }) => answers > 0);
    const next = rows.findIndex(({ threshold }) => threshold >= guess);
    if (next < 1) return guess;
    const { answers, yes } = rows[next - 1];
    const shortfall = tau - channel.decode(yes / answers);
    return shortfall > CLEAR_SHORTFALL * this.#search.target.floor(answers) ? rows[next].threshold : guess;
  }

  #guess(): number | null {
    const { value, interval, settled, condition } = this.#search.assessment();
    const { stage, epoch } = this.#state;
    const { inherited } = epoch;
    if (condition === "above-range") return null;
    if (settled) return value;
    // A search that drift has unsettled guesses wildly, so its last good threshold stands.
    if (stage?.hasSettled && stage.published !== null) return clamp(stage.published, ...interval);
    const usable = this.#search.target.logOddsFloor(this.#search.answers) <= USABLE_FLOOR;
    if (inherited !== null && (!usable || (interval[0] <= inherited && inherited <= interval[1])))
      return clamp(inherited, ...interval);
    return usable ? value : null;
  }

  #hasChanged(): boolean {
    const search = this.#search;
    const { stretches, epoch } = this.#state;
    const alarm = epoch.changes < 2 ? ALARM.first : ALARM.restless;
    return search.assessment().condition === "drift" || hasChanged(stretches, search.target.floor(1) ** 2, alarm);
  }

  /** Defined if the threshold may lie beyond the search's range, and that can still grow. */
  #widerRange(): [number, number] | undefined {
    const { condition } = this.#search.assessment();
    const [low, high] = this.#state.epoch.range;
    const declared = scoreRange(this.#spec);
    if (high - low >= WIDEST * (declared[1] - declared[0])) return undefined;
    if (condition === "above-range" || condition === "near-top") return [low, high + WIDENING * (high - low)];
    // Downwards it starts small: the usual causes are a tie at the low end, or a threshold just below zero.
    const extension = WIDENING * (declared[0] - low) || (high - low) / WIDENING;
    return condition === "below-range" && low - extension < low ? [low - extension, high] : undefined;
  }

  #nextStage(): Stage {
    const { epoch, stage } = this.#state;
    const changed = this.#hasChanged();
    const wider = this.#widerRange();
    const published = this.#threshold();
    if (changed || wider) {
      const range = wider ?? epoch.range;
      const next: Epoch = {
        index: epoch.index + 1,
        range,
        inherited: published,
        changes: epoch.changes + Number(changed),
      };
      return stageOf(next, null, this.#searchOf(next), published);
    }
    if (stage && this.#search.answers < stage.until) return stage;
    return stageOf(epoch, stage, this.#search, published);
  }
}

function startingFrom(range: [number, number], inherited: number | null): TrackingSnapshot {
  const epoch: Epoch = { index: 0, range, inherited, changes: 0 };
  return { epoch, stage: null, stretches: [], meter: [], roundUp: false, search: null };
}
