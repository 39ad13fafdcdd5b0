// Whether the sites mean the same by their columns.
import { SottoError } from "../../shared/errors.js";
import { type FitSpec, MAX_FEATURES } from "../../shared/fits/spec.js";
import { formatNumber } from "../../shared/format.js";
import type { Warning } from "../../shared/studies/result.js";
import { quote } from "../../shared/suggest.js";
import { looseName } from "../../shared/tables/names.js";
import type { Columns, Survey } from "./messages.js";
import { ask, type Rounds, vectorOf } from "./rounds.js";

/** Ratios of spreads, and gaps between centres in spreads. */
const SUSPECT = 1.7;
const WILD = 6;
const NAMES_SHOWN = 8;

export function listNames(names: readonly string[]): string {
  const more = names.length > NAMES_SHOWN ? ` and ${names.length - NAMES_SHOWN} more` : "";
  return names.slice(0, NAMES_SHOWN).map(quote).join(", ") + more;
}

/** The outcome, then the features: those of the spec, or every other column that is numeric at any site. */
export function chooseFields(spec: FitSpec, tables: readonly Pick<Columns, "numeric" | "other">[]): string[] {
  const all = new Set(tables.flatMap(({ numeric, other }) => [...numeric, ...other]).map(looseName));
  for (const key of ["exclude", "unlike"] as const) {
    const stray = spec[key]?.find((name) => !all.has(looseName(name)));
    if (stray !== undefined)
      throw new SottoError("bad-spec", `"${key}" names ${quote(stray)}, which no site has. Correct it.`);
  }
  const passed = new Set([spec.outcome, ...(spec.exclude ?? [])].map(looseName));
  const numeric = new Map<string, string>();
  for (const table of tables) {
    const own = table.numeric.filter((name) => !passed.has(looseName(name)));
    // Within one table, names that differ only in case are different columns.
    for (const name of own.filter((other) => !numeric.has(looseName(other))))
      numeric.set(numeric.has(looseName(name)) ? name : looseName(name), name);
  }
  const features = spec.features ?? [...numeric.values()];
  if (features.length === 0)
    throw new SottoError("bad-file", `There is no numeric column besides ${quote(spec.outcome)}. Add a feature.`);
  if (features.length > MAX_FEATURES)
    throw new SottoError("limit", `There are over ${MAX_FEATURES} numeric columns. Choose some with "features".`);
  return [spec.outcome, ...features];
}

/** Refuses missing columns and different declared units. */
export function checkColumns(
  spec: FitSpec,
  fields: readonly string[],
  sites: readonly string[],
  tables: readonly Columns[],
): Warning[] {
  const declared = new Map<string, { site: string; unit: string }>();
  const wanted = new Map(fields.map((field) => [looseName(field), field]));
  for (const [index, { numeric, other, units }] of tables.entries()) {
    const site = sites[index];
    const own = new Set([...numeric, ...other].map(looseName));
    const missing = [...wanted].find(([key]) => !own.has(key))?.[1];
    if (missing !== undefined) {
      const fix = `Add or rename it there, or ${spec.features ? 'take it out of "features"' : 'list it in "exclude"'}.`;
      throw new SottoError("bad-file", `Site ${quote(site)} has no column ${quote(missing)}. ${fix}`);
    }
    for (const [column, unit] of units.filter(([name]) => wanted.has(looseName(name)))) {
      const first = declared.get(looseName(column)) ?? { site, unit };
      declared.set(looseName(column), first);
      if (first.unit === unit) continue;
      const clash = `${quote(column)} in ${quote(unit)}, but site ${quote(first.site)} in ${quote(first.unit)}`;
      throw new SottoError("bad-file", `Site ${quote(site)} has column ${clash}. Convert it to one unit.`);
    }
  }
  const passed = new Set([...fields, ...(spec.exclude ?? [])].map(looseName));
  const unused = [...new Set(tables.flatMap(({ other }) => other))].filter((name) => !passed.has(looseName(name)));
  if (spec.features || unused.length === 0) return [];
  return [{ code: "not-numeric", message: `Left out, since their first rows hold no numbers: ${listNames(unused)}.` }];
}

interface Shape {
  readonly site: string;
  readonly rows: number;
  readonly centre: number;
  readonly spread: number;
}

interface Contrast {
  readonly size: number;
  readonly what: "centre" | "spread";
  readonly odd: Shape;
  readonly usual: Shape;
}

/** The site of the middle row, when sites are ordered by `what`. */
function usualSite(shapes: readonly Shape[], what: Contrast["what"]): Shape {
  let left = shapes.reduce((rows, shape) => rows + shape.rows, 0) / 2;
  const ordered = shapes.toSorted((a, b) => a[what] - b[what]);
  for (const shape of ordered) {
    left -= shape.rows;
    if (left <= 0) return shape;
  }
  return ordered[0];
}

/** The site that is least like the usual one, beyond what its few rows explain. A column that is flat there says nothing. */
function sharpestContrast(shapes: readonly Shape[]): Contrast | undefined {
  const varied = shapes.filter(({ spread }) => spread > 0);
  if (varied.length < 2) return undefined;
  let sharpest: Contrast | undefined;
  for (const what of ["spread", "centre"] as const) {
    const usual = usualSite(varied, what);
    for (const odd of varied) {
      const wider = Math.max(odd.spread, usual.spread);
      const gap =
        what === "spread" ? wider / Math.min(odd.spread, usual.spread) : Math.abs(odd.centre - usual.centre) / wider;
      const size = gap / Math.exp(3 * Math.sqrt(1 / odd.rows + 1 / usual.rows));
      if (size > (sharpest?.size ?? 0)) sharpest = { size, what, odd, usual };
    }
  }
  return sharpest;
}

/**
 * Looks for undeclared differences of unit. Means and standard deviations find suspects, and the bulk of each suspect's
 * values decides, so that an outlier is not taken for a unit.
 */
export function* checkShapes(
  spec: FitSpec,
  fields: string[],
  sites: readonly string[],
  surveys: readonly Survey[],
): Rounds<Warning[]> {
  const contrastOf = (shapeAt: (site: number) => [number, number]): Contrast | undefined =>
    sharpestContrast(
      sites.map((site, index) => {
        const [centre, spread] = shapeAt(index);
        return { site, rows: surveys[index].rows, centre, spread };
      }),
    );
  const allowed = new Set(spec.unlike?.map(looseName));
  const plainSizes = fields.map((name, field) => {
    if (allowed.has(looseName(name))) return 0;
    const spreadAt = ({ squares, rows }: Survey): number => Math.sqrt(squares[field] / rows);
    return contrastOf((site) => [surveys[site].means[field], spreadAt(surveys[site])])?.size ?? 0;
  });
  const suspects = [...fields.keys()].filter((field) => plainSizes[field] > SUSPECT);
  if (suspects.length === 0) return [];
  const round = sites.map((site) => ({ site, request: { step: "bulk" as const, fields, of: suspects } }));
  const bulks = yield* ask(round, vectorOf(2 * suspects.length));

  const warnings: Warning[] = [];
  for (const [index, field] of suspects.entries()) {
    const contrast = contrastOf((site) => [bulks[site][2 * index], bulks[site][2 * index + 1]]);
    if (!contrast || contrast.size <= SUSPECT) continue;
    const { what, odd, usual, size } = contrast;
    const message =
      `At site ${quote(odd.site)}, column ${quote(fields[field])} has a ${what} of ${formatNumber(odd[what])}, against ` +
      `${formatNumber(usual[what])} at site ${quote(usual.site)}. If their units differ, convert it. If the ` +
      'difference is real, list the column in "unlike". If it is an identifier, leave it out.';
    if (Math.min(size, plainSizes[field]) > WILD) throw new SottoError("bad-file", message);
    warnings.push({ code: "unlike-sites", message });
  }
  return warnings.slice(0, NAMES_SHOWN);
}
