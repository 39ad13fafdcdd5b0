import { MAX_MU, MIN_MU } from "../../shared/accounting/events.js";
import { isFiniteNumber, isListOf, isObject, isText } from "../../shared/guards.js";
import { type Covariate, MAX_COEFFICIENTS } from "../../shared/studies/design.js";
import { type GradientModel, gradientLayout, LOSSES, type Outcome } from "../../shared/studies/gradient.js";
import { checkCovariates } from "./design.js";
import { RecordGradient } from "./record-gradient.js";
import {
  checkEpsilon,
  checkNumber,
  checkNumericField,
  demand,
  type Responder,
  type UncheckedQuery,
} from "./responder.js";

function checkOutcome(value: unknown, logistic: boolean): Outcome {
  if (!(logistic && isObject(value) && value.categories)) return checkNumericField(value);
  const { field, categories } = value;
  demand(
    isText(field, 200) && isListOf(categories, 2, (name) => isText(name, 200)) && categories.length === 2,
    "value",
  );
  return { field, categories };
}

function checkModel(query: UncheckedQuery): GradientModel {
  const given = (key: string, low: number, high: number): number | undefined =>
    (query[key] ?? undefined) === undefined ? undefined : checkNumber(query[key], key, low, high);
  const loss = LOSSES.find((name) => name === query.loss);
  demand(loss !== undefined, "loss");
  const logistic = loss === "logistic";
  const published = query.published === true;
  const threshold = logistic ? undefined : given("threshold", 1e-100, 1e100);
  demand(logistic || !published || threshold !== undefined, "threshold");
  const mu = given("mu", MIN_MU, MAX_MU);
  const hessianMu = given("hessianMu", MIN_MU, MAX_MU);
  demand(hessianMu === undefined || (published && mu !== undefined), "hessianMu");
  checkCovariates(query.covariates);
  // Only the key that was checked is kept.
  const covariates = (query.covariates as Covariate[]).map(
    ({ field, range, categories }) => (categories ? { field, categories } : { field, range }) as Covariate,
  );
  demand(covariates.length > 0, "covariates");
  return {
    loss,
    tau: loss === "expectile" ? checkNumber(query.tau, "tau", 0, 1) : undefined,
    value: checkOutcome(query.value, logistic),
    covariates,
    threshold,
    published,
    epsilon: mu === undefined ? checkEpsilon(query.epsilon) : undefined,
    mu,
    hessianMu,
  };
}

export function gradientResponder(query: UncheckedQuery): Responder {
  const { parameters } = query;
  demand(isListOf(parameters, MAX_COEFFICIENTS + 1, isFiniteNumber), "parameters");
  return responderAt(checkModel(query), Float64Array.from(parameters));
}

/** For a model that has been checked. The coefficients are read at each answer, so a simulation can move them. */
export function responderAt(model: GradientModel, parameters: ArrayLike<number>): Responder {
  const { emphasis, gradient: randomizer, hessian, cost } = gradientLayout(model);
  const dimension = emphasis.length;
  demand(parameters.length === dimension, "parameters");
  const threshold = model.threshold ?? Math.exp(parameters[dimension - 1]);
  const own = new RecordGradient(model);
  const triangle = new Float64Array(hessian?.dimension ?? 0);
  return {
    fields: [model.value, ...model.covariates].map(({ field }) => field),
    cost,
    respond(record, random, report): void {
      const { design, gradient } = own;
      own.differentiate(record, parameters, threshold);
      for (let index = 0; index < dimension; index++) gradient[index] *= emphasis[index];
      randomizer.release(gradient, random, report);
      if (!hessian) return;
      for (let row = 0, entry = 0; row < dimension; row++) {
        for (let column = row; column < dimension; column++)
          triangle[entry++] = own.curvature * design[row] * design[column];
      }
      hessian.release(triangle, random, report);
    },
  };
}
