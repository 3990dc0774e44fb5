/** Spots literals that look like secrets. A spec is made to be shared, so these are refused rather than packed. */

export const SECRET_KEY =
  /((api|secret|access|private|signing|subscription)[-_ ]?key|(access|refresh|auth|bearer|api|session|bot)[-_ ]?token|(?<!by)pass(word|wd|phrase)|secret|^(proxy-)?authorization|^(set-)?cookie|credential)s?$/i;
/** These describe a field, as in a JSON Schema, rather than giving its value. */
const DESCRIBING_KEY = /^(type|format|title|description|(min|max)Length)$/;

const SECRET_TEXT = new RegExp(
  [
    "-----BEGIN [A-Z ]{0,30}PRIVATE KEY",
    "://[^\\s/:@]{0,200}:[^\\s/@]{1,200}@",
    "[?&](api[-_]?key|access_token|token|key|password|secret|sig)=[^\\s&{]{8}",
    "\\bBearer [\\w.~+/-]{16}",
    "\\b(sk|rk)[-_](?=[\\w-]{0,200}\\d)[\\w-]{20}",
    "\\b(gh[pousr]_|github_pat_|hf_|gsk_|xox[abprs]-|AIza)[\\w-]{20}",
    "\\b(AKIA|ASIA)[A-Z0-9]{16}",
    "\\beyJ[\\w-]{10,2000}\\.eyJ",
  ].join("|"),
);

/** A secret, with the rest of its word. A private key takes the rest of the text. */
export const SECRET_WORDS = new RegExp(`-----BEGIN [A-Z ]{0,30}PRIVATE KEY[^]*|(?:${SECRET_TEXT.source})\\S*`, "g");

/**
 * The name that says what a member holds. A secret's name covers everything under it, and in a pair such as
 * `["Authorization", …]` or `{ name: "Authorization", value: … }` the first part names the second.
 */
export function keyOf(
  key: string | number,
  outer: string | undefined,
  siblings: Readonly<Record<string | number, unknown>>,
): string | undefined {
  const label =
    key === "value" ? (siblings.name ?? siblings.key) : key === 1 && siblings.length === 2 ? siblings[0] : undefined;
  if (typeof label === "string" && SECRET_KEY.test(label)) return label;
  return typeof key === "number" || (SECRET_KEY.test(outer ?? "") && !DESCRIBING_KEY.test(key)) ? outer : key;
}

export function isSecret(text: string, key: string | undefined): boolean {
  if (SECRET_TEXT.test(text)) return true;
  // A "token" is as often a piece of a sentence.
  return text !== "" && key !== undefined && (SECRET_KEY.test(key) || (/token$/i.test(key) && /^\S{16,}$/.test(text)));
}
