// What a site and its server agree on, whatever they go on to talk about.
import type { Logger } from "pino";
import type { Socket } from "socket.io";
import type { Socket as ClientSocket } from "socket.io-client";
import { type ErrorCode, SottoError } from "../../shared/errors.js";
import { isObject, isText } from "../../shared/guards.js";
import { MAX_SITE_NAME_BYTES } from "../../shared/studies/site-query.js";

export const SITE_PROTOCOL_VERSION: number = 1;
/** Sites have a path of their own, since a limit on the size of messages holds for a whole path. */
export const SITE_PATH: string = "/v1/site-link";
export const SITE_NAMESPACE: string = "/sites";
export const MAX_SITE_MESSAGE_BYTES: number = 16_000_000;

export function isSiteName(name: unknown): name is string {
  return isText(name, MAX_SITE_NAME_BYTES) && Buffer.byteLength(name) <= MAX_SITE_NAME_BYTES && !/\p{Cc}/u.test(name);
}

export function checkSiteName(name: unknown): string {
  if (isSiteName(name)) return name;
  const rule = `1 to ${MAX_SITE_NAME_BYTES} bytes with no control characters`;
  throw new SottoError("bad-option", `A site's name must be ${rule}, such as "north".`);
}

/** Answers each message of an event with `{ reply }` or `{ error }`. Only a SottoError's text leaves the process. */
export function answer(
  socket: Pick<Socket, "on"> | Pick<ClientSocket, "on">,
  event: string,
  handle: (message: unknown) => unknown,
  logger: Logger,
): void {
  (socket as Pick<Socket, "on">).on(event, async (message: unknown, acknowledge: unknown) => {
    if (typeof acknowledge !== "function") return;
    try {
      acknowledge({ reply: await handle(message) });
    } catch (error) {
      if (error instanceof SottoError) return acknowledge({ error: { code: error.code, message: error.message } });
      logger.error({ err: error, event }, "could not handle a message");
      acknowledge({
        error: { code: "storage", message: `The "${event}" message failed. The log there has the cause.` },
      });
    }
  });
}

/** The reply in an acknowledgement that `answer` made. @throws The other side's SottoError. */
export function replyIn(acknowledgement: unknown): unknown {
  if (!isObject(acknowledgement)) throw new SottoError("malformed", "The reply is not a Sotto message.");
  const { reply, error } = acknowledgement;
  if (isObject(error)) throw new SottoError(String(error.code) as ErrorCode, String(error.message).slice(0, 2000));
  return reply;
}
