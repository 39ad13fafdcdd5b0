import { fitRounds } from "../server/sparse/coordinator.js";
import type { FitRequest } from "../server/sparse/messages.js";
import { SiteTable } from "../server/sparse/site-table.js";
import type { FitResult } from "../shared/fits/result.js";
import type { FitSpec } from "../shared/fits/spec.js";
import type { Table } from "../shared/tables/table.js";

export interface InProcessFit {
  readonly bandwidthConstant?: number;
  readonly onReply?: (request: FitRequest, reply: unknown) => void;
}

/** The coordinator's and the sites' own code, without sockets or files. */
export function fitInProcess(spec: FitSpec, tables: ReadonlyMap<string, Table>, options: InProcessFit = {}): FitResult {
  const held = new Map<string, SiteTable>();
  const answer = (site: string, request: FitRequest): unknown => {
    const table = tables.get(site) as Table;
    if (request.step === "columns") return { numeric: [...table.columns.keys()], other: [], units: [] };
    if (request.step === "survey") held.set(site, new SiteTable(site, table, request.fields));
    const reply = held.get(site)?.answer(request);
    options.onReply?.(request, reply);
    return reply;
  };
  const rounds = fitRounds(spec, [...tables.keys()], options.bandwidthConstant);
  let next = rounds.next();
  while (!next.done) next = rounds.next(next.value.map(({ site, request }) => answer(site, request)));
  return next.value;
}
