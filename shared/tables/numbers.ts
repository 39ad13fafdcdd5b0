export type DecimalMark = "." | ",";

const GRAMMARS: Readonly<Record<DecimalMark, RegExp>> = { ".": grammar("\\.", ","), ",": grammar(",", "\\.") };

/** Sign, whole part, fraction and exponent. Digits are grouped in threes, or in the Indian way (12,34,567). */
function grammar(decimal: string, group: string): RegExp {
  const inThrees = `[1-9]\\d{0,2}(?<group>[${group}'’\\s])\\d{3}(?:\\k<group>\\d{3})*`;
  const indian = `[1-9]\\d?(?:,\\d\\d)+,\\d{3}`;
  const whole = group === "," ? `\\d*|${inThrees}|${indian}` : `\\d*|${inThrees}`;
  return new RegExp(
    `^(?<sign>[-+−]?)(?=${decimal}?\\d)(?<whole>${whole})(?:${decimal}(?<fraction>\\d*))?(?<exponent>[eE][-+]?\\d+)?$`,
  );
}

const PLAIN: RegExp = /^-?\d+(?:\.\d+)?$/;

/** The finite number that `text` spells with this decimal mark, or NaN. */
export function parseNumber(text: string, decimal: DecimalMark): number {
  const value = decimal === "." && PLAIN.test(text) ? Number(text) : parseFormatted(text, decimal);
  return Number.isFinite(value) ? value : Number.NaN;
}

function parseFormatted(text: string, decimal: DecimalMark): number {
  const parts = GRAMMARS[decimal].exec(undecorated(text))?.groups;
  if (!parts) return Number.NaN;
  const { sign, whole, fraction = "", exponent = "" } = parts;
  return Number(`${sign === "−" ? "-" : sign}${whole.replace(/\D/g, "")}.${fraction}${exponent}`);
}

/** Without a currency sign or full-width digits, and with an accountant's (3) or 3- as -3. */
function undecorated(text: string): string {
  return text
    .replace(/[\uff0b-\uff19]/g, (wide) => wide.normalize("NFKC"))
    .replace(/^([-+−(]?)\p{Sc}\s?|\s?\p{Sc}(?=\)?$)/u, "$1")
    .replace(/^\((.+)\)$|^(.+)-$/, "-$1$2");
}

export function currencyOf(text: string): string | undefined {
  return /\p{Sc}/u.exec(text)?.[0];
}

/** The decimal marks with which `text` is a number: both for "12" and "1,234", one for "1,5", none for a word. */
export function possibleMarks(text: string): DecimalMark[] {
  return ([".", ","] as const).filter((mark) => !Number.isNaN(parseNumber(text, mark)));
}
