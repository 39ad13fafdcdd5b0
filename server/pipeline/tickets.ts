import { createHmac, timingSafeEqual } from "node:crypto";

const SIGNATURE_LENGTH = 22; // 132 bits

/** A run of seats in one round. */
export interface SeatBlock {
  readonly window: number;
  readonly round: number;
  readonly firstSeat: number;
  readonly count: number;
}

function sign(text: string, key: string): string {
  return createHmac("sha256", key).update(text).digest("base64url").slice(0, SIGNATURE_LENGTH);
}

/** The key belongs to one instance of one study, so a ticket is worthless for any other. */
export function writeTicket({ window, round, firstSeat, count }: SeatBlock, key: string): string {
  const text = `${round}.${firstSeat}.${count}.${window}.`;
  return text + sign(text, key);
}

/** Undefined unless the ticket was written with this key. */
export function readTicket(ticket: string, key: string): SeatBlock | undefined {
  const text = ticket.slice(0, -SIGNATURE_LENGTH);
  const given = Buffer.from(ticket.slice(-SIGNATURE_LENGTH));
  if (given.length !== SIGNATURE_LENGTH || !timingSafeEqual(given, Buffer.from(sign(text, key)))) return undefined;
  const [round, firstSeat, count, window] = text.split(".").map(Number);
  return { window, round, firstSeat, count };
}
