import { z } from "zod";
import type { StudyKind } from "./kind.js";
import { quantileKind, quantileSpec, type ThresholdQuery } from "./quantile.js";

export const studySpec = z.discriminatedUnion("kind", [quantileSpec]);

export type StudySpec = z.infer<typeof studySpec>;
export type SpecOf<Kind extends StudySpec["kind"]> = Extract<StudySpec, { kind: Kind }>;

export type Query = ThresholdQuery;

const kinds: Record<StudySpec["kind"], StudyKind<StudySpec, Query>> = {
  quantile: quantileKind,
};

export function kindOf(spec: StudySpec): StudyKind<StudySpec, Query> {
  return kinds[spec.kind];
}
