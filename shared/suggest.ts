import { closest, distance } from "fastest-levenshtein";

/** The end of a message about an unknown name: the nearest known one, or else the list. */
export function suggest(unknown: string, known: readonly string[]): string {
  if (known.length === 0) return "There are none.";
  const typed = unknown.slice(0, 100).toLowerCase();
  const lowered = known.map((name) => name.toLowerCase());
  const nearest = closest(typed, lowered);
  const near = distance(typed, nearest) <= Math.max(2, nearest.length / 3) || nearest.startsWith(typed);
  if (near) return `Did you mean ${quote(known[lowered.indexOf(nearest)])}?`;
  return `Choose from ${known.slice(0, 20).map(quote).join(", ")}${known.length > 20 ? ", …" : "."}`;
}

/** A user's text inside a message: quoted, escaped and cut short. */
export function quote(text: string): string {
  return JSON.stringify(text.length > 80 ? `${text.slice(0, 80)}…` : text);
}
