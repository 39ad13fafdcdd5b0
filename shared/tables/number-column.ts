import { quote } from "../suggest.js";
import { type DecimalMark, parseNumber } from "./numbers.js";
import { FileFault } from "./source.js";

/** For each mark, whether it is the decimal one in a cell like 1.234 or 1,234, where the file's layout tells. */
export type MarkHabits = Readonly<Partial<Record<DecimalMark, "decimal" | "thousands">>>;

interface Cell {
  readonly text: string;
  readonly line: number;
}

const INTEGER: RegExp = /^-?\d{1,15}$/;

const WORDS: ReadonlyMap<string, number> = new Map([
  ["true", 1],
  ["false", 0],
  ...["", "na", "n/a", "#n/a", "<na>", "nan", "null", "none", "nil", "\\n", "-", "–", "—", ".", "?"].map(
    (word) => [word, Number.NaN] as const,
  ),
]);

/** Gathers a column of numbers. Its cells, taken together, decide which mark is the decimal one. */
export class NumberColumn {
  readonly #field: string;
  readonly #values: number[] = [];
  #decimal: DecimalMark | undefined;
  /** The cell that settled the mark. There is none if the user chose it. */
  #witness: Cell | undefined;
  /** Cells like 1,234 are stored as read with a decimal point. These are their rows and their other reading. */
  readonly #withComma: Map<number, number> = new Map();
  readonly #firstInDoubt: Map<DecimalMark, Cell> = new Map();

  constructor(field: string, decimal: DecimalMark | undefined) {
    this.#field = field;
    this.#decimal = decimal;
  }

  add(cell: string | number | boolean | null, line: number): void {
    if (cell === Infinity || cell === -Infinity) throw this.#notANumber({ text: String(cell), line });
    this.#values.push(typeof cell === "string" ? this.#parse(cell.trim(), line) : Number(cell ?? Number.NaN));
  }

  /** The values, with NaN for a missing one. */
  finish(habits: MarkHabits): number[] {
    if ((this.#decimal ?? this.#markByHabit(habits)) === ",") {
      for (const [row, value] of this.#withComma) this.#values[row] = value;
    }
    return this.#values;
  }

  #parse(text: string, line: number): number {
    if (INTEGER.test(text)) return Number(text);
    const value = this.#decimal ? parseNumber(text, this.#decimal) : this.#parseEitherWay({ text, line });
    if (!Number.isNaN(value)) return value;
    const word = WORDS.get(text.toLowerCase());
    if (word === undefined) throw this.#notANumber({ text, line });
    return word;
  }

  #parseEitherWay(cell: Cell): number {
    const withPoint = parseNumber(cell.text, ".");
    const withComma = parseNumber(cell.text, ",");
    if (Object.is(withPoint, withComma)) return withPoint;
    if (Number.isNaN(withPoint) || Number.isNaN(withComma)) {
      this.#decimal = Number.isNaN(withPoint) ? "," : ".";
      this.#witness = cell;
      return this.#decimal === "," ? withComma : withPoint;
    }
    const mark = cell.text.includes(",") ? "," : ".";
    if (!this.#firstInDoubt.has(mark)) this.#firstInDoubt.set(mark, cell);
    this.#withComma.set(this.#values.length, withComma);
    return withPoint;
  }

  #markByHabit(habits: MarkHabits): DecimalMark | undefined {
    let decimal: DecimalMark | undefined;
    for (const [mark, { text, line }] of this.#firstInDoubt) {
      const implied = habits[mark] === "decimal" ? mark : otherMark(mark);
      if (habits[mark] === undefined || (decimal && implied !== decimal)) {
        throw new FileFault(
          `${quote(text)} in column ${quote(this.#field)} could be ${parseNumber(text, ".")} or ` +
            `${parseNumber(text, ",")}. Pass --decimal "." for the first or --decimal "," for the second.`,
          line,
        );
      }
      decimal = implied;
    }
    return decimal;
  }

  #notANumber({ text, line }: Cell): FileFault {
    const cell = `${quote(text)} in column ${quote(this.#field)}`;
    if (!this.#decimal || Number.isNaN(parseNumber(text, otherMark(this.#decimal)))) {
      return new FileFault(`${cell} is not a number. Write a plain number, or leave it empty to skip the row.`, line);
    }
    const conflict = this.#witness
      ? `${quote(this.#witness.text)} on line ${this.#witness.line}. Use one decimal mark in the whole column.`
      : `--decimal "${this.#decimal}". Correct the cell or the option.`;
    return new FileFault(`${cell} has another decimal mark than ${conflict}`, line);
  }
}

function otherMark(mark: DecimalMark): DecimalMark {
  return mark === "." ? "," : ".";
}
