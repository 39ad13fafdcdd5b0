// The simulation of "Online differentially private inference in stochastic gradient descent" (Xie et al.).
import { RecordGradient } from "../../client/responders/record-gradient.js";
import { responderAt } from "../../client/responders/regression.js";
import type { Responder } from "../../client/responders/responder.js";
import { AveragedRecursion } from "../../server/estimators/linear/recursion.js";
import { PlugIn, type PlugInDecoders } from "../../server/estimators/regression/plug-in.js";
import { publishedRecursion } from "../../server/estimators/regression/sgd.js";
import { regionOf } from "../../server/inference/averaging.js";
import { normalCriticalValue } from "../../shared/math/distributions.js";
import { mean } from "../../shared/math/scalars.js";
import { sampleNormals } from "../../shared/mechanisms/vector-randomizer.js";
import type { RandomSource } from "../../shared/random/source.js";
import { type GradientModel, gradientLayout } from "../../shared/studies/gradient.js";
import type { DeviceRecord } from "../../shared/studies/kind.js";
import { gradientModel, type RegressionSpec } from "../../shared/studies/regression.js";
import { parseStudySpec } from "../../shared/studies/spec.js";

export interface PaperCase {
  /** Of the gradient. Null for no noise. */
  readonly mu: number | null;
  readonly devices: number;
  /** Whether devices also send a Hessian, with as much μ again. */
  readonly plugIn: boolean;
}

/** The errors of the four coefficients, and the half-widths of their 95% intervals, none of them withheld. */
export interface PaperRun {
  readonly errors: readonly number[];
  readonly randomScaling: readonly number[];
  readonly plugIn: readonly number[];
}

const COEFFICIENTS = 4;
const LEVEL = 0.95;

export function paperSpec(keys: Record<string, unknown>): RegressionSpec {
  const value = { field: "y", range: [-30, 30] };
  const covariates = ["s1", "s2", "s3"].map((field) => ({ field, range: [-8, 8] }));
  const spec = { id: "ldp-sgd", kind: "regression", loss: "huber", method: "sgd", value, covariates, ...keys };
  return parseStudySpec(spec) as RegressionSpec;
}

/** y = 1 + s₁ + s₂ + s₃ + N(0, 0.5²), with standard normal s. Each record is valid until the next is taken. */
export function paperRecords(random: RandomSource): () => DeviceRecord {
  const normals = new Float64Array(4);
  const record = { y: 0.5, s1: 0.5, s2: 0.5, s3: 0.5 };
  return () => {
    sampleNormals(random, normals);
    record.s1 = normals[0];
    record.s2 = normals[1];
    record.s3 = normals[2];
    record.y = 1 + normals[0] + normals[1] + normals[2] + 0.5 * normals[3];
    return record;
  };
}

function exactDecoder(dimension: number): PlugInDecoders["gradient"] {
  const decode = (values: readonly number[], offset: number, vector: Float64Array): void => {
    for (let index = 0; index < dimension; index++) vector[index] = values[offset + index];
  };
  return { dimension, variance: 0, decode };
}

/** What a device would send if it had no privacy. No study can ask for this. */
function exactResponder(model: GradientModel, parameters: readonly number[]): Pick<Responder, "respond"> {
  const own = new RecordGradient(model);
  return {
    respond(record, _, report): void {
      own.differentiate(record, parameters, model.threshold as number);
      for (let index = 0; index < COEFFICIENTS; index++) report.push(own.gradient[index]);
      for (let row = 0; row < COEFFICIENTS; row++) {
        for (let column = row; column < COEFFICIENTS; column++)
          report.push(own.curvature * own.design[row] * own.design[column]);
      }
    },
  };
}

/** One run, a device at a time. */
export function runPaperCase({ mu, devices, plugIn }: PaperCase, random: RandomSource): PaperRun {
  const spec = paperSpec(plugIn ? { mu: Math.SQRT2 * (mu ?? 1), inference: "plug-in" } : { mu: mu ?? 1 });
  const model = gradientModel(spec);
  const entries = (COEFFICIENTS * (COEFFICIENTS + 1)) / 2;
  const exact = { gradient: exactDecoder(COEFFICIENTS), hessian: exactDecoder(entries) };
  const { gradient, hessian } = mu === null ? exact : gradientLayout(model);
  const study = publishedRecursion(spec);
  const channel = mu === null ? { width: COEFFICIENTS + entries, decode: gradient.decode } : study.channel;
  const recursion = new AveragedRecursion({ ...study, channel });
  const sandwich = hessian && new PlugIn({ gradient, hessian });
  const [segment] = recursion.averaging.segments;
  const responder = (mu === null ? exactResponder : responderAt)(model, segment.iterate);
  const nextRecord = paperRecords(random);
  for (let device = 0; device < devices; device++) {
    const report: number[] = [];
    responder.respond(nextRecord(), random, report);
    recursion.update(segment, segment.iterate, report);
    sandwich?.add(report, segment.mean);
  }

  const halfWidths = (shape: readonly (readonly number[])[] | null | undefined, factor: number): number[] =>
    segment.mean.map((_, index) => (shape ? factor * Math.sqrt(shape[index][index]) : Number.NaN));
  return {
    errors: segment.mean.map((estimate) => estimate - 1),
    randomScaling: halfWidths(regionOf(recursion.averaging, LEVEL, 1)?.shape, 1),
    plugIn: halfWidths(sandwich?.covariance(), normalCriticalValue(LEVEL)),
  };
}

/** Averaged over runs and coefficients. */
export function coverageAndLength(
  runs: readonly PaperRun[],
  interval: "randomScaling" | "plugIn",
): [coverage: number, length: number] {
  const covered = runs.flatMap((run) =>
    run.errors.map((error, index) => Number(Math.abs(error) <= run[interval][index])),
  );
  return [mean(covered), 2 * mean(runs.flatMap((run) => run[interval]))];
}
