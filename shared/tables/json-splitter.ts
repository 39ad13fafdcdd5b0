import { quote } from "../suggest.js";
import { parseJson } from "./json-syntax.js";
import { FileFault } from "./source.js";

const MAX_ROW_LENGTH: number = 16 * 2 ** 20;

type Context = "code" | "string" | "escape" | "slash" | "line-comment" | "block-comment" | "block-comment-star";

/**
 * Cuts a stream of JSON into the text of its rows, so that no file is ever held whole. The rows are objects, in one
 * array or one after another (JSON Lines). What is inside a row is left to a real parser.
 */
export class JsonSplitter {
  readonly #onRow: (text: string, line: number) => void;
  #context: Context = "code";
  #outer: "start" | "lines" | "array" | "closed" = "start";
  #depth: number = 0;
  #line: number = 1;
  #rowLine: number = 1;
  /** The part of the open row that came in earlier chunks. */
  #carried: string = "";

  constructor(onRow: (text: string, line: number) => void) {
    this.#onRow = onRow;
  }

  write(chunk: string): void {
    let start = 0;
    for (let at = 0; at < chunk.length; at++) {
      const char = chunk[at];
      if (char === "\n") this.#line++;
      if (this.#context !== "code") this.#context = this.#contextAfter(char);
      else if (char === "/") this.#context = "slash";
      else if (this.#depth === 0) {
        this.#betweenRows(char, chunk, at);
        start = at;
      } else if (char === '"') this.#context = "string";
      else if (char === "{") this.#depth++;
      else if (char === "}" && --this.#depth === 0) {
        this.#onRow(this.#carried + chunk.slice(start, at + 1), this.#rowLine);
        this.#carried = "";
      }
    }
    if (this.#depth > 0) this.#carried += chunk.slice(start);
    if (this.#carried.length > MAX_ROW_LENGTH) {
      throw new FileFault('the object is over 16 MB long. Give one object for each row, closed by "}".', this.#rowLine);
    }
  }

  end(): void {
    // The parser names the very place at which an unfinished row goes wrong.
    if (this.#depth > 0) parseJson(this.#carried.trimEnd(), this.#rowLine);
    if (this.#depth > 0 || this.#outer === "array" || this.#context.startsWith("block")) {
      throw new FileFault("the JSON ends too early. Check that the file is complete.", this.#line);
    }
  }

  #contextAfter(char: string): Context {
    switch (this.#context) {
      case "string":
        return char === "\\" ? "escape" : char === '"' || char === "\n" ? "code" : "string";
      case "escape":
        return "string";
      case "slash":
        if (char === "/") return "line-comment";
        if (char === "*") return "block-comment";
        throw new FileFault('invalid JSON at "/". Put text in double quotes.', this.#line - Number(char === "\n"));
      case "line-comment":
        return char === "\n" ? "code" : "line-comment";
      default:
        if (char === "/" && this.#context === "block-comment-star") return "code";
        return char === "*" ? "block-comment-star" : "block-comment";
    }
  }

  #betweenRows(char: string, chunk: string, at: number): void {
    if (char === "{" && this.#outer !== "closed") {
      if (this.#outer === "start") this.#outer = "lines";
      this.#depth = 1;
      this.#rowLine = this.#line;
    } else if (char === "[" && this.#outer === "start") this.#outer = "array";
    else if (char === "]" && this.#outer === "array") this.#outer = "closed";
    else if (char !== "," && char.trim() !== "") {
      const found = quote(chunk.slice(at, at + 30).split("\n")[0]);
      const fault =
        this.#outer === "closed"
          ? `${found} follows the end of the array. Put all rows in one array.`
          : `a row starts with ${found}. Write each row as an object, such as { "delay": 12 }.`;
      throw new FileFault(fault, this.#line);
    }
  }
}
