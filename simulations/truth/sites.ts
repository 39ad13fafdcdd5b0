import { SottoError } from "../../shared/errors.js";
import { bisect, sum } from "../../shared/math/scalars.js";
import { type QuantileSpec, quantileName, tausOf } from "../../shared/studies/quantile.js";
import { MAX_SITE_NAME_BYTES } from "../../shared/studies/site-query.js";
import type { Sites } from "../../shared/studies/sites.js";
import { numericColumn, type Table } from "../../shared/tables/table.js";
import { ColumnDistribution } from "./column-distribution.js";
import type { Truth } from "./truth.js";

/** Keeps a sum of weights that falls a hair short of τ from moving up a row. */
const ALLOWANCE = 1e-13;

function valuesBySite(spec: QuantileSpec, sites: Sites, table: Table): Map<string, number[]> {
  const names = table.columns.get(sites.field) ?? [];
  const bySite = new Map<string, number[]>();
  numericColumn(table, spec.value.field).forEach((value, row) => {
    const name = String(names[row] ?? "");
    if (!bySite.has(name)) bySite.set(name, []);
    bySite.get(name)?.push(value);
  });
  return new Map([...bySite].filter(([name]) => name !== "" && Buffer.byteLength(name) <= MAX_SITE_NAME_BYTES));
}

/** The target site's own quantile, or else that of the sites' weighted mixture. */
export function sitesTruth(spec: QuantileSpec, sites: Sites, table: Table): Truth {
  const [tau] = tausOf(spec);
  const { resolution = 0 } = spec.value;
  const bySite = valuesBySite(spec, sites, table);
  const shares = [...bySite].map(([name, values]): [string, number] => [name, values.length]);
  const declared = sites.target === undefined ? sites.weights : { [sites.target]: 1 };
  const parts = (declared ? Object.entries(declared) : shares).map(([name, weight]) => {
    const values = bySite.get(name);
    if (!values) {
      const fault = `No row has ${JSON.stringify(name)} in "${sites.field}", so the study has no exact answer.`;
      throw new SottoError("bad-file", `${fault} Check the site's spelling in the spec.`);
    }
    const distribution = new ColumnDistribution(Float64Array.from(values), resolution);
    // A site's weight is spread over its devices, and those without a value take their part with them.
    return { distribution, weight: (weight * distribution.values.length) / values.length };
  });
  const counted = parts.filter(({ weight }) => weight > 0);
  const total = sum(counted.map(({ weight }) => weight));
  const excessAt = (point: number): number =>
    sum(counted.map(({ distribution, weight }) => weight * distribution.ranks(point)[1])) / total - tau + ALLOWANCE;

  // The smallest value by the end of whose cell the mixture has reached τ.
  let value = counted.length > 0 ? Number.POSITIVE_INFINITY : Number.NaN;
  for (const { distribution } of counted) {
    const { values } = distribution;
    let [low, high] = [0, values.length];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (values[middle] >= value || excessAt(values[middle] + resolution / 2) >= 0) high = middle;
      else low = middle + 1;
    }
    value = Math.min(value, values[low] ?? value);
  }
  if (resolution > 0 && Number.isFinite(value))
    value = bisect(excessAt, value - resolution / 2, value + resolution / 2);
  return { values: { [quantileName(tau)]: value } };
}
