/** Writes a value as JSON of bounded size, without its secrets, in time that depends on the bound and not on the value. */
import { messageOf } from "../errors.js";
import { isSecret, keyOf, SECRET_KEY } from "../formats/spec/secrets.js";

/** More keys to hide, or a function that gives what to record in place of each member. */
export type Redaction = readonly string[] | ((key: string, value: unknown) => unknown);

const HIDDEN = "[redacted]";
const DEEPEST = 12;
/** A secret that straddles the cut must still be seen. */
const LOOKAHEAD = 300;

type Members = Iterable<readonly [key: string | number, value: unknown]>;

function* entriesOf(value: object): Members {
  if (value instanceof Map) for (const [key, member] of value) yield [String(key), member];
  else if (value instanceof Error) yield* Object.entries({ name: value.name, message: value.message });
  else for (const key in value) if (Object.hasOwn(value, key)) yield [key, (value as Record<string, unknown>)[key]];
}

function* itemsOf(value: Iterable<unknown>): Members {
  let at = 0;
  for (const item of value) yield [at++, item];
}

/** What stands for an object that is not looked into. Bulk numbers may be in the arena, and are never read. */
function labelOf(value: object): string | undefined {
  const { length, byteLength, type } = value as { length?: number; byteLength?: number; type?: { name: string } };
  if (ArrayBuffer.isView(value) || value instanceof ArrayBuffer)
    return `${value.constructor.name}(${length ?? byteLength})`;
  if ("block" in value && typeof type === "function") return `${(type as { name: string }).name}(${length})`;
  if (value instanceof Date) return value.toJSON() ?? "Invalid Date";
  if (value instanceof URL || value instanceof RegExp) return String(value);
  return Symbol.asyncIterator in value ? "(a live stream)" : undefined;
}

class Preview {
  private left: number;
  private readonly redaction: Redaction;

  constructor(size: number, redaction: Redaction) {
    this.left = size;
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
    if (typeof value !== "object") return this.text(typeof value === "function" ? "(a function)" : String(value));
    const label = labelOf(value) ?? (depth >= DEEPEST ? "…" : undefined);
    if (label !== undefined) return this.text(label);
    const isList = Array.isArray(value) || value instanceof Set;
    const parts: string[] = [];
    this.left -= 2;
    for (const [name, member] of isList ? itemsOf(value) : entriesOf(value)) {
      if (member === undefined && !isList) continue;
      if (this.left <= 0) {
        const size = (value as unknown[]).length ?? (value as Set<unknown>).size;
        parts.push(isList ? `"… ${size - parts.length} more"` : '"…":"more"');
        break;
      }
      const prefix = isList ? "" : `${this.text(String(name))}:`;
      const inner = keyOf(name, key, value as Record<string, unknown>);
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

/** The result is about `size` characters at most. A list of keys must be in lower case. */
export function preview(value: unknown, size: number, redaction: Redaction): string {
  try {
    const writer = new Preview(size, redaction);
    return writer.write(typeof redaction === "function" ? redaction("", value) : value, undefined, 0);
  } catch (error) {
    return JSON.stringify(`(not recorded: ${messageOf(error).slice(0, 100)})`);
  }
}
