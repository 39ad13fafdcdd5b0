import { type ErrorCode, SottoError } from "../../../shared/errors.js";

/** The HTTP API. Paths are relative, so that the dashboard also works under a proxy's prefix. */
export class Api {
  readonly #token: string;

  constructor(token: string) {
    this.#token = token;
  }

  /** @throws SottoError with the server's own message. */
  async call(method: string, path: string, body?: string): Promise<Response> {
    const headers = { authorization: `Bearer ${this.#token}` };
    const response = await fetch(`v1/${path}`, { method, headers, body }).catch(() => {
      throw new SottoError("unreachable", "The server cannot be reached. Try again when it is back.");
    });
    if (response.ok) return response;
    const reply: { error?: { code: ErrorCode; message: string } } = await response.json().catch(() => ({}));
    const { code = "unreachable", message = `The server answered ${response.status}.` } = reply.error ?? {};
    throw new SottoError(code, message);
  }

  async download(study: string, format: "csv" | "json"): Promise<void> {
    const response = await this.call("GET", `studies/${study}/export?format=${format}`);
    const link = document.createElement("a");
    link.href = URL.createObjectURL(await response.blob());
    link.download = `${study}.${format}`;
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
  }
}
