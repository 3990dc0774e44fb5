/**
 * Decides what a client may learn of an error, and writes values as JSON with their errors treated alike.
 * A thrown message can hold anything, and no pattern knows every secret, so by default it is withheld.
 */

import { stringify } from "../support/documents/stringify.js";
import { MillraceError, messageOf } from "../support/errors.js";
import { isSecret } from "../support/secrets.js";
import { NEEDS_STORE } from "./refusals.js";

export interface PublicError {
  readonly code: string;
  readonly message: string;
  readonly node?: string | undefined;
}

/** Millrace words these itself, from the graph's names and numbers alone. */
const OWN_WORDS = new Set(["CANCELLED", "LOOP_LIMIT", "STEP_LIMIT", "TIMEOUT", "TURN_LIMIT", "UNKNOWN_CHANNEL"]);
const LONGEST_MESSAGE = 1000;
const SHORTEST_SECRET = 6;
const DEEPEST_PLAIN = 64;
const HIDDEN = "[redacted]";
/** An agent keeps what a tool threw as text, which starts with this. */
const THROWN = "Error: ";

const PATTERNS: readonly [RegExp, string][] = [
  [/\n\s*at [\s\S]*/, ""],
  [/\b(The store) \(.*?\)(?= has| failed)/g, "$1"],
  [/-----BEGIN [\s\S]*/, HIDDEN],
  [/(:\/\/)[^\s/:]*:\S*@/g, `$1${HIDDEN}@`],
  [/\b(Bearer|Basic) +\S{8,}/gi, `$1 ${HIDDEN}`],
  [
    /((?:key|token|secret|pass(?:word|wd|phrase)|credentials?|authorization|cookie|sig)["']?\s*[=:]\s*)("[^"]*"|'[^']*'|[^\s&]+)/gi,
    `$1${HIDDEN}`,
  ],
];

/** Whether `JSON.stringify` alone writes it faithfully, which is several times faster than with a replacer. */
function isPlainJson(value: unknown, depth: number): boolean {
  if (typeof value === "string") return !value.startsWith(THROWN);
  if (typeof value === "number") return Number.isFinite(value);
  if (typeof value !== "object" || value === null) return typeof value !== "bigint";
  if (depth === DEEPEST_PLAIN) return false;
  if (Array.isArray(value)) {
    for (const item of value) if (!isPlainJson(item, depth + 1)) return false;
    return true;
  }
  if (Object.getPrototypeOf(value) !== Object.prototype) return false;
  for (const key in value) if (!isPlainJson((value as Record<string, unknown>)[key], depth + 1)) return false;
  return true;
}

export class Censor {
  private readonly secrets: readonly string[];
  private readonly showsErrors: boolean;

  constructor(secrets: readonly string[], showsErrors: boolean) {
    this.secrets = secrets.filter(({ length }) => length >= SHORTEST_SECRET).sort((a, b) => b.length - a.length);
    this.showsErrors = showsErrors;
  }

  /** The text without stack frames, the known secrets, and what looks like one. */
  redact(text: string): string {
    let safe = text;
    for (const secret of this.secrets) safe = safe.replaceAll(secret, HIDDEN);
    // The longer cut bounds the patterns' work, and leaves whole any secret that the shorter one would split.
    safe = safe.slice(0, 4 * LONGEST_MESSAGE);
    for (const [pattern, replacement] of PATTERNS) safe = safe.replace(pattern, replacement);
    const hide = (word: string): string => (!word.includes(HIDDEN) && isSecret(word, undefined) ? HIDDEN : word);
    return safe.replace(/[^\s"'(),]+/g, hide).slice(0, LONGEST_MESSAGE);
  }

  /** Takes a run's error, live or stored. */
  error(error: PublicError & { readonly cause?: unknown }): PublicError {
    const { code, node } = error;
    if (code === "NO_STORE") return { code, message: NEEDS_STORE, node };
    if (this.showsErrors || OWN_WORDS.has(code) || isExposed(error.cause)) {
      return { code, message: this.redact(error.message), node };
    }
    const what = node === undefined ? "The run" : `Node "${node}"`;
    return { code, message: `${what} failed. The server's log says why.`, node };
  }

  /** Throws `INVALID_OUTPUT` if the value contains itself, or a getter in it throws. */
  json(value: unknown): string {
    try {
      return isPlainJson(value, 0) ? (JSON.stringify(value) ?? "null") : stringify(this.withoutErrors(value));
    } catch (cause) {
      throw new MillraceError("INVALID_OUTPUT", "The result cannot be written as JSON.", { cause });
    }
  }

  /** An error's own fields may hold a whole request with its headers, so only its name is kept. */
  private withoutErrors(value: unknown): unknown {
    if (typeof value !== "object" || value === null) return value;
    if (value instanceof Error) {
      const isShown = this.showsErrors || isExposed(value);
      return { name: value.name, message: isShown ? this.redact(messageOf(value)) : HIDDEN };
    }
    if (Array.isArray(value) || value instanceof Map || value instanceof Set) {
      return Array.from(value as Iterable<unknown>, (item) => this.withoutErrors(item));
    }
    const isLeaf = ArrayBuffer.isView(value) || value instanceof ArrayBuffer || value instanceof RegExp;
    if (isLeaf || "toJSON" in value) return value;
    const fields = Object.fromEntries(Object.entries(value).map(([key, item]) => [key, this.withoutErrors(item)]));
    // A failed tool's message to the model, and the result that the message is made from.
    const key = fields.isError === true ? "content" : fields.ran === false ? "note" : undefined;
    const text = key && fields[key];
    if (typeof text === "string" && text.startsWith(THROWN))
      fields[key!] = this.showsErrors ? this.redact(text) : THROWN + HIDDEN;
    return fields;
  }
}

function isExposed(thrown: unknown): boolean {
  return (thrown as { expose?: unknown } | null | undefined)?.expose === true;
}
