/** Writes a value as JSON of bounded size, without its secrets, in time that depends on the bound and not on the value. */

import type { Attributes } from "../graph/types.js";
import { messageOf } from "../support/errors.js";
import { aFunction, names, type Rules, requireOptions, wholeNumber } from "../support/options.js";
import { isSecret, keyOf, SECRET_KEY, SECRET_WORDS } from "../support/secrets.js";
import type { SpanRecord } from "./span.js";

/** More keys to hide, or a function that gives what to record in place of each member. */
export type Redaction = readonly string[] | ((key: string, value: unknown) => unknown);

const HIDDEN = "[redacted]";
const DEEPEST = 12;
/** A secret that straddles the cut must still be seen. */
const LOOKAHEAD = 300;

type Members = Iterable<readonly [key: string | number, value: unknown]>;

const LONGEST_MESSAGE = 2000;
/** Listing an object's keys takes time for all of them, so a wide object's first ones are remembered. */
const WIDE = 2000;
const firstKeys = new WeakMap<object, string[]>();

/** A getter is not called: it might change what the run sees. */
function memberOf(value: object, key: string | number): unknown {
  const found = Object.getOwnPropertyDescriptor(value, key);
  return found?.get === undefined ? found?.value : "(a getter)";
}

function* entriesOf(value: object, most: number): Members {
  if (value instanceof Map) for (const [key, member] of value) yield [String(key), member];
  else if (value instanceof Error) yield* Object.entries({ name: value.name, message: value.message });
  else {
    const known = firstKeys.get(value);
    const keys = known !== undefined && known.length >= most ? known : Object.keys(value);
    if (keys !== known && keys.length > Math.max(WIDE, most)) firstKeys.set(value, keys.slice(0, Math.max(WIDE, most)));
    for (const key of keys) yield [key, memberOf(value, key)];
  }
}

function* itemsOf(value: readonly unknown[] | Set<unknown>): Members {
  let at = 0;
  if (value instanceof Set) for (const item of value) yield [at++, item];
  else for (; at < value.length; at++) yield [at, memberOf(value, at)];
}

/** The members that `keyOf` may look at to name this one. */
function siblingsOf(value: object, name: string | number): Record<string, unknown> {
  if (name === "value") return { name: memberOf(value, "name"), key: memberOf(value, "key") };
  return name === 1 ? { 0: memberOf(value, 0), length: memberOf(value, "length") } : {};
}

/** What stands for an object that is not looked into. Bulk numbers may be in the arena, and are never read. */
function labelOf(value: object): string | undefined {
  if (ArrayBuffer.isView(value) || value instanceof ArrayBuffer)
    return `${value.constructor.name}(${(value as Uint8Array).length ?? value.byteLength})`;
  const type = "block" in value && memberOf(value, "type");
  if (typeof type === "function") return `${type.name}(${memberOf(value, "length")})`;
  if (value instanceof Date) return value.toJSON() ?? "Invalid Date";
  if (value instanceof URL || value instanceof RegExp) return String(value);
  return Symbol.asyncIterator in value ? "(a live stream)" : undefined;
}

class Preview {
  private left: number;
  /** More members than there is room for. */
  private readonly mostKeys: number;
  private readonly redaction: Redaction;

  constructor(size: number, redaction: Redaction) {
    this.left = size;
    this.mostKeys = size / 4;
    this.redaction = redaction;
  }

  private spend(json: string): string {
    this.left -= json.length;
    return json;
  }

  private text(text: string, key?: string): string {
    const room = Math.max(this.left, 8);
    if (isSecret(text.slice(0, room + LOOKAHEAD), key)) return this.spend(`"${HIDDEN}"`);
    let kept = Math.min(text.length, room);
    // An escape is up to six characters long.
    while (kept > 8 && JSON.stringify(text.slice(0, kept)).length > room + 2) kept = Math.floor(kept * 0.75);
    if (kept === text.length) return this.spend(JSON.stringify(text));
    const start = text.slice(0, kept).replace(/[\ud800-\udbff]$/, "");
    return this.spend(JSON.stringify(`${start}… ${text.length - start.length} more`));
  }

  write(value: unknown, key: string | undefined, depth: number): string {
    if (typeof value === "string") return this.text(value, key);
    if (value === undefined || value === null) return this.spend("null");
    if (typeof value === "boolean" || Number.isFinite(value)) return this.spend(String(value));
    if (typeof value !== "object") return this.text(typeof value === "function" ? "(a function)" : String(value), key);
    const label = labelOf(value) ?? (depth >= DEEPEST ? "…" : undefined);
    if (label !== undefined) return this.text(label);
    const isList = Array.isArray(value) || value instanceof Set;
    const parts: string[] = [];
    this.left -= 2;
    for (const [name, member] of isList ? itemsOf(value) : entriesOf(value, this.mostKeys)) {
      if (member === undefined && !isList) continue;
      if (this.left <= 0) {
        const size = value instanceof Set ? value.size : Array.isArray(value) ? value.length : 0;
        parts.push(isList ? `"… ${size - parts.length} more"` : '"…":"more"');
        break;
      }
      const prefix = isList ? "" : `${this.text(String(name))}:`;
      const inner = keyOf(name, key, siblingsOf(value, name));
      this.left -= 2;
      parts.push(prefix + this.write(this.redact(name, member), inner, depth + 1));
    }
    return isList ? `[${parts.join()}]` : `{${parts.join()}}`;
  }

  redact(name: string | number, member: unknown): unknown {
    const { redaction } = this;
    if (typeof member === "number" && SECRET_KEY.test(String(name))) return HIDDEN;
    if (typeof redaction === "function") return redaction(String(name), member);
    return typeof name === "string" && redaction.includes(name.toLowerCase()) ? HIDDEN : member;
  }
}

export function errorOf(error: unknown): NonNullable<SpanRecord["error"]> {
  try {
    const { code, name } = Object(error) as { code?: unknown; name?: unknown };
    const text = messageOf(error).slice(0, LONGEST_MESSAGE + LOOKAHEAD);
    return {
      code: String(code ?? name ?? "Error"),
      message: text.replace(SECRET_WORDS, HIDDEN).slice(0, LONGEST_MESSAGE),
    };
  } catch {
    return { code: "Error", message: "It could not be read." };
  }
}

/** Leaves out what a backend could not write, and hides secrets. */
export function attributesOf(given: Attributes): Attributes {
  const kept: [string, string | number | boolean][] = [];
  for (const [key, value] of Object.entries(given)) {
    if (typeof value === "string") kept.push([key, isSecret(value, key) ? HIDDEN : value]);
    else if (typeof value === "boolean" || Number.isFinite(value)) kept.push([key, value!]);
  }
  return Object.fromEntries(kept);
}

/** Options of `previewValue`, and of a tracer that records values. */
export interface PreviewOptions {
  /** About how many characters of JSON one value may take. 4,096 by default. */
  readonly maxValueChars?: number;
  /** What to hide, besides what looks like a key, a token or a password. */
  readonly redact?: Redaction;
}

export const PREVIEW_RULES: Rules = {
  maxValueChars: wholeNumber(64),
  redact: { accepts: (value) => names.accepts(value) || aFunction.accepts(value), expected: "keys, or a function" },
};

export function previewer({ maxValueChars = 4096, redact = [] }: PreviewOptions): (value: unknown) => string {
  const redaction = typeof redact === "function" ? redact : redact.map((key) => key.toLowerCase());
  return (value) => {
    try {
      const writer = new Preview(maxValueChars, redaction);
      return writer.write(writer.redact("", value), undefined, 0);
    } catch (error) {
      return JSON.stringify(`(not recorded: ${errorOf(error).message.slice(0, 100)})`);
    }
  };
}

/** Writes any value as a tracer records it: as JSON, cut down to size and with its secrets hidden. */
export function previewValue(value: unknown, options: PreviewOptions = {}): string {
  requireOptions("previewValue()", options, PREVIEW_RULES);
  return previewer(options)(value);
}
