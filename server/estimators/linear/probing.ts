import { isObject } from "../../../shared/guards.js";
import { sum } from "../../../shared/math/scalars.js";
import type { ThresholdQuery } from "../../../shared/studies/quantile.js";
import type { Findings } from "../../../shared/studies/result.js";
import type { Estimator, ReportBatch, Round, RoundPlan } from "../estimator.js";
import { type Claims, extendClaims, NO_CLAIMS } from "./claims.js";
import { Frame, pilotFields } from "./frame.js";
import { fitField } from "./gradient-field.js";
import type { LinearModel } from "./model.js";
import { Pilot, type PilotSnapshot } from "./pilot.js";
import { allot, axesOf } from "./probe-design.js";
import { addReports, emptyRound, type ProbeDesign, type ProbeRound, pointsOf } from "./probe-round.js";
import type { Spread } from "./spread-survey.js";
import { firstStance, steer } from "./steering.js";
import { type Fit, findingsBeforeFit, findingsOf } from "./verdict.js";

interface Note {
  readonly spreads: readonly Spread[];
  /** The fit of the window before, if it had one. */
  readonly origin: readonly number[] | null;
  readonly design: ProbeDesign;
  readonly claims: Claims;
}

export interface ProbingSnapshot {
  readonly pilot: PilotSnapshot;
  readonly rounds: ProbeRound[];
  readonly note: Note | null;
}

/**
 * The default method for regressions. After a pilot, each round asks for the gradient at the best guess so far, and at
 * probes to either side of it. The probes measure the Jacobian, which gives both Newton steps and intervals. Reports
 * only add to sums, so their order and lateness do not matter.
 */
export class ProbingEstimator<Query> implements Estimator<Query | ThresholdQuery, ProbingSnapshot> {
  readonly #model: LinearModel<Query>;
  readonly #pilot: Pilot;
  readonly #rounds: ProbeRound[];
  #note: Note | null = null;
  #frame: Frame<Query> | undefined;
  #cachedFit: (Fit & { readonly claims: Claims }) | undefined;

  constructor(model: LinearModel<Query>, snapshot?: ProbingSnapshot) {
    this.#model = model;
    this.#pilot = new Pilot(pilotFields(model), model.pilotEpsilon, snapshot?.pilot);
    this.#rounds = snapshot?.rounds ?? [];
    if (snapshot?.note) this.#adopt(snapshot.note);
  }

  plan(): RoundPlan<Query | ThresholdQuery> {
    const spreads = this.#note?.spreads ?? this.#pilot.survey();
    if ("queries" in spreads) return spreads;

    const reports = this.#reports;
    const recheck = this.#pilot.recheck(reports);
    if (recheck) return recheck;

    const frame = this.#frame ?? new Frame(this.#model, spreads);
    const { field, bearing, axes, claims } = this.#fit(frame);
    const { probes, shares, answers } = allot(frame, field, axes, bearing.next, reports);
    const note: Note = { spreads, origin: this.#note?.origin ?? null, design: { ...bearing.next, probes }, claims };
    const queries = pointsOf(note.design).map((point) => frame.channel.queryAt(frame.parametersAt(point)));
    return { queries, shares, answers, note };
  }

  begin(round: Round<Query | ThresholdQuery>): void {
    this.#cachedFit = undefined;
    if (!isProbing(round)) this.#pilot.begin(round as Round<ThresholdQuery>);
    else this.#rounds.push(emptyRound(round.index, this.#adopt(round.note as Note).design));
  }

  absorb(batch: ReportBatch<Query | ThresholdQuery>): void {
    this.#cachedFit = undefined;
    const round = this.#rounds.findLast(({ index }) => index === batch.round.index);
    if (!round || !this.#frame) this.#pilot.absorb(batch as ReportBatch<ThresholdQuery>);
    else addReports(round, this.#frame.channel, batch.queryIndices, batch.values);
  }

  findings(): Findings {
    if (!this.#frame || this.#reports === 0) return findingsBeforeFit(this.#model);
    const fit = this.#fit(this.#frame);
    return findingsOf(this.#frame, fit, fit.claims.drifts || this.#pilot.drifts);
  }

  snapshot(): ProbingSnapshot {
    return { pilot: this.#pilot.snapshot(), rounds: this.#rounds, note: this.#note };
  }

  /** The next frame is this one, moved to the present fit and shrunk to its scale. A fit in doubt is not handed on. */
  successor(): ProbingSnapshot | undefined {
    const frame = this.#frame;
    if (!frame || !this.#note || this.findings().status !== "settled") return undefined;
    const { guess, scale } = this.#fit(frame).bearing.next;
    const spreads = this.#note.spreads.map((spread, field) =>
      field === 0 && this.#model.outcome ? { ...spread, scale: spread.scale * scale } : spread,
    );
    const design: ProbeDesign = { ...firstStance(frame.dimension), probes: [] };
    const note: Note = { spreads, origin: frame.parametersAt(guess), design, claims: NO_CLAIMS };
    return { pilot: this.#pilot.successor(), rounds: [], note };
  }

  /** Of gradients, so without the pilot's. */
  get #reports(): number {
    return sum(this.#rounds.map(({ counts }) => sum(counts)));
  }

  #adopt(note: Note): Note {
    this.#note = note;
    this.#frame ??= new Frame(this.#model, note.spreads, note.origin ?? undefined);
    return note;
  }

  #fit(frame: Frame<Query>): Fit & { readonly claims: Claims } {
    if (this.#cachedFit) return this.#cachedFit;
    const stance = this.#note?.design ?? firstStance(frame.dimension);
    const field = fitField(frame, this.#rounds, stance);
    const bearing = steer(frame, field, stance);
    const fit: Fit = { field, bearing, axes: axesOf(field, bearing) };
    this.#cachedFit = { ...fit, claims: extendClaims(this.#note?.claims ?? NO_CLAIMS, frame, fit) };
    return this.#cachedFit;
  }
}

function isProbing({ note }: Round<unknown>): boolean {
  return isObject(note) && "design" in note;
}
