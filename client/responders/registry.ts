import { isObject } from "../../shared/guards.js";
import type { Query } from "../../shared/studies/registry.js";
import { coverageResponder } from "./conformal.js";
import { categoryResponder } from "./frequency.js";
import { meanResponder } from "./mean.js";
import { multipleResponder } from "./multiple.js";
import { thresholdResponder } from "./quantile.js";
import { quantileGradientResponder } from "./quantile-regression.js";
import { gradientResponder } from "./regression.js";
import { demand, type Responder, type UncheckedQuery } from "./responder.js";
import { siteThresholdResponder } from "./sites.js";

const responders: Record<Query["type"], (query: UncheckedQuery) => Responder> = {
  threshold: thresholdResponder,
  multiple: multipleResponder,
  "site-threshold": siteThresholdResponder,
  "quantile-gradient": quantileGradientResponder,
  gradient: gradientResponder,
  category: categoryResponder,
  mean: meanResponder,
  coverage: coverageResponder,
};

/** @throws SottoError with code "bad-query" for anything but a well-formed query of a known type. */
export function responderFor(query: unknown): Responder {
  demand(isObject(query) && typeof query.type === "string" && Object.hasOwn(responders, query.type), "type");
  return responders[query.type as Query["type"]](query);
}
