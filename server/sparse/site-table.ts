import { isDeepStrictEqual } from "node:util";
import { SottoError } from "../../shared/errors.js";
import { quote } from "../../shared/suggest.js";
import { numericColumn, type Table } from "../../shared/tables/table.js";
import { anchorStep, startingFit } from "./anchor.js";
import { bulkOf, type Design } from "./design.js";
import type { Frame, Survey, TableRequest } from "./messages.js";
import { blockSums, gradientSums, residualCounts, surveyOf } from "./sums.js";

/** Sums over fewer rows come close to being the rows. */
export const MIN_SITE_ROWS: number = 10;
/** Squares of larger numbers could overflow when they are summed. */
const MAX_SQUARES = 1e200;

/** A site's complete rows for one list of fields. An answer depends on the rows and the request alone. */
export class SiteTable {
  readonly #name: string;
  readonly #columns: readonly Float64Array[];
  readonly #survey: Survey;
  #latest: { readonly frame: Frame; readonly design: Design } | undefined;

  constructor(name: string, table: Table, fields: readonly string[], skipped: number = 0) {
    this.#name = name;
    if (table.rowCount < MIN_SITE_ROWS) {
      const fix = 'Leave it out with "sites", or leave out columns with missing values.';
      throw this.#refusal(`has fewer than ${MIN_SITE_ROWS} complete rows, too few to give sums of. ${fix}`);
    }
    this.#columns = fields.map((field) => numericColumn(table, field));
    this.#survey = surveyOf(this.#columns, skipped);
    const huge = this.#survey.squares.findIndex((squares) => !(squares < MAX_SQUARES));
    if (huge >= 0) throw this.#refusal(`has numbers too large to sum in column ${quote(fields[huge])}. Rescale it.`);
  }

  answer(request: TableRequest): unknown {
    if (request.step === "survey") return this.#survey;
    if (request.step === "bulk") return request.of.flatMap((index) => bulkOf(this.#columns[index]));
    if (request.fingerprint !== this.#survey.fingerprint)
      throw this.#refusal("has another table than when the fit began. Run the fit again.");
    const design = this.#designOf(request.frame);
    switch (request.step) {
      case "start":
        return startingFit(design, request.penalty);
      case "gradient":
        return gradientSums(design, request.coefficients);
      case "solve":
        return anchorStep(design, request);
      case "residuals":
        return residualCounts(design, request.coefficients, request.unit);
      case "blocks":
        return blockSums(design, request);
    }
  }

  #designOf(frame: Frame): Design {
    if (this.#latest && isDeepStrictEqual(this.#latest.frame, frame)) return this.#latest.design;
    const [outcome] = this.#columns;
    const features = frame.kept.map((field, index) => {
      const column = this.#columns[field].slice();
      const [centre, spread] = [frame.centres[index], frame.spreads[index]];
      for (let row = 0; row < column.length; row++) column[row] = (column[row] - centre) / spread;
      return column;
    });
    const design = { outcome, columns: [new Float64Array(outcome.length).fill(1), ...features], tau: frame.tau };
    this.#latest = { frame, design };
    return design;
  }

  #refusal(fault: string): SottoError {
    return new SottoError("bad-file", `Site ${quote(this.#name)} ${fault}`);
  }
}
