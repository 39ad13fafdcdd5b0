import { SottoError } from "../../shared/errors.js";
import { type FitResult, NOT_PRIVATE } from "../../shared/fits/result.js";
import type { FitSpec } from "../../shared/fits/spec.js";
import { formatCount } from "../../shared/format.js";
import { sum } from "../../shared/math/scalars.js";
import { quote, suggest } from "../../shared/suggest.js";
import { checkColumns, checkShapes, chooseFields } from "./agreement.js";
import { BANDWIDTH_CONSTANT, estimate } from "./estimation.js";
import { estimatesOf, obstacleWarnings } from "./findings.js";
import { frameOf, poolColumn } from "./frame.js";
import { infer } from "./inference.js";
import { columnsReply, type FitRequest, surveyReply } from "./messages.js";
import { ask, Federation, type Round, type Rounds } from "./rounds.js";

/** Of the penalty: a gradient this far from a minimum's may have selected other features than the minimum would. */
const UNSETTLED = 0.5;

/** A whole fit over these sites, every one of which must answer every round. */
export function* fitRounds(
  spec: FitSpec,
  sites: readonly string[],
  bandwidthConstant: number = BANDWIDTH_CONSTANT,
): Rounds<FitResult> {
  if (spec.anchor !== undefined && !sites.includes(spec.anchor))
    throw new SottoError(
      "bad-spec",
      `The anchor ${quote(spec.anchor)} is not among the sites. ${suggest(spec.anchor, sites)}`,
    );
  const ofAll = (request: FitRequest): Round => sites.map((site) => ({ site, request }));

  const tables = yield* ask(ofAll({ step: "columns", outcome: spec.outcome }), columnsReply);
  const fields = chooseFields(spec, tables);
  const warnings = checkColumns(spec, fields, sites, tables);
  const whole = surveyReply.refine(({ means, squares, sketches }) =>
    [means, squares, ...sketches.map(({ sums }) => sums)].every(({ length }) => length === fields.length),
  );
  const surveys = yield* ask(ofAll({ step: "survey", fields }), whole);
  warnings.push(...(yield* checkShapes(spec, fields, sites, surveys)));
  const pooled = fields.map((_, field) => poolColumn(surveys, field));
  const { frame, warnings: leftOut } = frameOf(fields, pooled, spec.tau);

  const rows = sum(surveys.map((survey) => survey.rows));
  const members = surveys.map((survey, index) => ({
    name: sites[index],
    rows: survey.rows,
    skipped: survey.skipped,
    weight: survey.rows / rows,
  }));
  const anchor =
    members.find(({ name }) => name === spec.anchor) ?? members.reduce((a, b) => (b.rows > a.rows ? b : a));
  const federation = new Federation(
    frame,
    rows,
    anchor,
    new Map(sites.map((site, index) => [site, surveys[index].fingerprint])),
  );
  const estimation = yield* estimate(federation, bandwidthConstant);
  const inference = yield* infer(federation, estimation);

  if (estimation.violation > UNSETTLED) {
    const fix = "The outcome may be tied, or the anchor small or unlike the other sites: try another anchor.";
    warnings.push({
      code: "unsettled",
      message: `The selection did not settle in ${estimation.rounds} rounds. ${fix}`,
    });
  }
  const skipped = sum(members.map((member) => member.skipped));
  if (skipped > 0) {
    const worst = members.reduce((a, b) => (b.skipped > a.skipped ? b : a));
    const message = `Rows left out for a missing value: ${formatCount(skipped)}, of which ${formatCount(worst.skipped)} at site ${quote(worst.name)}.`;
    warnings.push({ code: "missing", message });
  }
  return {
    fit: spec.id,
    kind: "sparse-quantile-regression",
    outcome: spec.outcome,
    tau: spec.tau,
    level: spec.level,
    privacy: { model: "none" },
    notice: NOT_PRIVATE,
    rows,
    sites: members,
    anchor: anchor.name,
    rounds: estimation.rounds,
    penalty: estimation.penalty,
    adjustedFor: inference.adjustedFor,
    estimates: estimatesOf(frame, pooled, estimation.coefficients, inference, spec.level),
    warnings: [...warnings, ...leftOut, ...obstacleWarnings(frame, inference)],
  };
}
