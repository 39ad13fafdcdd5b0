import type { SpecOf, StudySpec } from "../../shared/studies/registry.js";
import type { Table } from "../../shared/tables/table.js";
import { quantileTruth } from "./quantile.js";
import type { Truth } from "./truth.js";

type Solver<Spec> = (spec: Spec, table: Table) => Truth;

const solvers: { [Kind in StudySpec["kind"]]: Solver<SpecOf<Kind>> } = {
  quantile: quantileTruth,
};

export function truthOf(spec: StudySpec, table: Table): Truth {
  return (solvers[spec.kind] as Solver<StudySpec>)(spec, table);
}
