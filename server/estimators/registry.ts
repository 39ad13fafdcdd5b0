import type { Query, SpecOf, StudySpec } from "../../shared/studies/registry.js";
import type { Estimator } from "./estimator.js";
import { quantileEstimator } from "./quantile.js";

type Factory<Spec> = (spec: Spec, snapshot?: unknown) => Estimator<Query>;

const estimators: { [Kind in StudySpec["kind"]]: Factory<SpecOf<Kind>> } = {
  quantile: quantileEstimator,
};

export function estimatorFor(spec: StudySpec, snapshot?: unknown): Estimator<Query> {
  return (estimators[spec.kind] as Factory<StudySpec>)(spec, snapshot);
}
