import { isListOf, isObject, isText } from "../../shared/guards.js";
import { MAX_COEFFICIENTS } from "../../shared/studies/design.js";
import type { DeviceRecord } from "../../shared/studies/kind.js";
import { checkNumericField, demand, readCategory, readNumber } from "./responder.js";

/** Reads a record's covariates as x = (1, W), with every W in [−1, 1]. */
export interface DesignReader {
  readonly fields: readonly string[];
  readonly dimension: number;
  /** False when a value is missing or a category unknown; `design` is then not to be used. */
  read(record: DeviceRecord, design: Float64Array): boolean;
}

export function checkCovariates(covariates: unknown): DesignReader {
  demand(isListOf(covariates, MAX_COEFFICIENTS, isObject), "covariates");
  let dimension = 1;
  const readers = covariates.map((covariate): DesignReader["read"] => {
    const first = dimension;
    const { field, categories } = covariate;
    if (!categories) {
      const numeric = checkNumericField(covariate);
      const [low, high] = numeric.range;
      dimension++;
      return (record, design) => {
        design[first] = 2 * ((readNumber(record, numeric) - low) / (high - low)) - 1;
        return !Number.isNaN(design[first]);
      };
    }
    demand(isText(field, 200) && isListOf(categories, MAX_COEFFICIENTS, (name) => isText(name, 200)), "categories");
    demand(categories.length >= 2, "categories");
    dimension += categories.length - 1;
    return (record, design) => {
      const own = categories.indexOf(readCategory(record, field) ?? "");
      for (let index = 1; index < categories.length; index++) design[first + index - 1] = index === own ? 1 : -1;
      return own >= 0;
    };
  });
  demand(dimension <= MAX_COEFFICIENTS, "covariates");
  return {
    fields: covariates.map(({ field }) => field as string),
    dimension,
    read(record, design): boolean {
      design[0] = 1;
      for (const read of readers) if (!read(record, design)) return false;
      return true;
    },
  };
}
