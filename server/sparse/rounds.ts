import { z } from "zod";
import { SottoError } from "../../shared/errors.js";
import { along } from "../../shared/math/vectors.js";
import { quote } from "../../shared/suggest.js";
import type { FitRequest, Frame } from "./messages.js";

/** Requests that may be answered at the same time. */
export type Round = readonly { readonly site: string; readonly request: FitRequest }[];

/**
 * A computation that yields rounds and is resumed with their replies. It has no socket or clock, so the server and the
 * reproductions run the same code.
 */
export type Rounds<Result> = Generator<Round, Result, readonly unknown[]>;

export function* ask<Reply>(round: Round, shape: z.ZodType<Reply>): Rounds<Reply[]> {
  const replies = yield round;
  return round.map(({ site, request }, index) => {
    const parsed = shape.safeParse(replies[index]);
    if (parsed.success) return parsed.data;
    const fix = "Check its table for extreme numbers, and that it runs the server's version.";
    throw new SottoError("malformed", `Site ${quote(site)} gave no usable answer in step "${request.step}". ${fix}`);
  });
}

export function vectorOf(length: number): z.ZodType<number[]> {
  return z.array(z.number()).length(length);
}

type Unframed<Request> = Request extends { frame: Frame } ? Omit<Request, "frame" | "fingerprint"> : never;

/** The sites of one fit, once they agree on its columns. */
export class Federation {
  readonly frame: Frame;
  readonly rows: number;
  readonly anchor: { readonly name: string; readonly rows: number };
  readonly #fingerprints: ReadonlyMap<string, string>;

  constructor(frame: Frame, rows: number, anchor: Federation["anchor"], fingerprints: ReadonlyMap<string, string>) {
    this.frame = frame;
    this.rows = rows;
    this.anchor = anchor;
    this.#fingerprints = fingerprints;
  }

  /** The features and the intercept. */
  get width(): number {
    return this.frame.kept.length + 1;
  }

  /** The mean over all rows of what each site sums. */
  *mean(request: Unframed<FitRequest>, length: number): Rounds<number[]> {
    const replies = yield* ask(this.#roundOf([...this.#fingerprints.keys()], request), vectorOf(length));
    return replies.reduce((total, reply) => along(total, reply)).map((total) => total / this.rows);
  }

  *fromAnchor(request: Unframed<FitRequest>): Rounds<number[]> {
    const [coefficients] = yield* ask(this.#roundOf([this.anchor.name], request), vectorOf(this.width));
    return coefficients;
  }

  *evaluate(coefficients: number[]): Rounds<Point> {
    const [, loss, ...gradient] = yield* this.mean({ step: "gradient", coefficients }, this.width + 2);
    return { coefficients, loss, gradient };
  }

  #roundOf(sites: readonly string[], request: Unframed<FitRequest>): Round {
    return sites.map((site) => ({
      site,
      request: { ...request, frame: this.frame, fingerprint: this.#fingerprints.get(site) as string },
    }));
  }
}

/** Standardized coefficients, with the pooled loss and gradient there. */
export interface Point {
  readonly coefficients: number[];
  readonly loss: number;
  readonly gradient: number[];
}
