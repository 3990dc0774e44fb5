/** Spots literals that look like secrets. A spec is made to be shared, so these are refused rather than packed. */

const SECRET_KEY =
  /(api|secret|access|private|signing|subscription)[-_ ]?key|(access|refresh|auth|bearer|api|session|bot|github|hf)[-_ ]?token|pass(word|wd|phrase)|secret$|^(proxy-)?authorization$|^(set-)?cookie$|credentials?$/i;

const SECRET_TEXT = new RegExp(
  [
    "-----BEGIN [A-Z ]{0,30}PRIVATE KEY",
    "://[^\\s/:@]{0,200}:[^\\s/@]{1,200}@",
    "[?&](api[-_]?key|access_token|token|key|password|secret|sig)=[^\\s&{]{8}",
    "\\bBearer [\\w.~+/-]{16}",
    "\\b(sk|rk)[-_][\\w-]{20}",
    "\\b(gh[pousr]_|github_pat_|hf_|gsk_|xox[abprs]-|AIza)[\\w-]{20}",
    "\\b(AKIA|ASIA)[A-Z0-9]{16}",
    "\\beyJ[\\w-]{10,2000}\\.eyJ",
  ].join("|"),
);

/** `key` is the nearest field name above the text. */
export function isSecret(text: string, key: string | undefined): boolean {
  if (SECRET_TEXT.test(text)) return true;
  // A "token" is as often a piece of a sentence.
  return text !== "" && key !== undefined && (SECRET_KEY.test(key) || (/^token$/i.test(key) && /^\S{16,}$/.test(text)));
}
