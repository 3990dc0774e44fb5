/** One op's results, by input. The least recently used go first. A key spells out its whole input, so none collide. */

import type { CacheOptions } from "../graph/policies.js";
import { describe, NodeFailure } from "../support/errors.js";
import { copy, deeper, isPlain } from "../support/values.js";

interface Entry {
  readonly result: unknown;
  readonly bytes: number;
  readonly expires: number;
}

const CHUNK = 8192;

function spellBytes({ buffer, byteOffset, byteLength }: ArrayBufferView): string {
  let text = `${byteLength}:`;
  for (let at = 0; at < byteLength; at += CHUNK) {
    text += Reflect.apply(
      String.fromCharCode,
      null,
      new Uint8Array(buffer, byteOffset + at, Math.min(CHUNK, byteLength - at)),
    );
  }
  return text;
}

function spell(value: unknown, other: (value: unknown) => string, depth = 0): string {
  if (typeof value === "string") return `"${value.length}:${value}`;
  if (typeof value === "function" || typeof value === "symbol") return other(value);
  if (typeof value !== "object" || value === null)
    return (typeof value)[0] + (Object.is(value, -0) ? "-0" : String(value));
  if (ArrayBuffer.isView(value)) return value.constructor.name + spellBytes(value);
  if (value instanceof ArrayBuffer) return spellBytes(new Uint8Array(value));
  if (value instanceof Date) return `Date${value.getTime()}`;
  const isList = Array.isArray(value) || value instanceof Map || value instanceof Set;
  if (!isList && !isPlain(value)) return other(value);
  const members = isList ? Array.from<unknown>(value) : Object.entries(value);
  return `${isList ? value.constructor.name : ""}[${members.map((member) => spell(member, other, deeper(depth)))}]`;
}

function refuse(value: unknown): never {
  const message = `Its cache cannot compare ${describe(value)} in its input. Choose what counts with cache: { key }.`;
  throw new NodeFailure("INVALID_INPUT", message);
}

export class Cache {
  private readonly entries = new Map<string, Entry>();
  private bytes = 0;
  private readonly options: CacheOptions;

  constructor(options: CacheOptions) {
    this.options = options;
  }

  keyOf(input: unknown): string {
    return spell(this.options.key === undefined ? input : this.options.key(input as never), refuse);
  }

  get(key: string): Entry | undefined {
    const entry = this.remove(key);
    if (entry === undefined || entry.expires <= performance.now()) return undefined;
    this.add(key, entry);
    return { ...entry, result: copy(entry.result) };
  }

  set(key: string, result: unknown): void {
    const { maxEntries = 1000, maxBytes = 2 ** 26, ttlMs = Infinity } = this.options;
    const bytes = key.length + spell(result, describe).length;
    this.remove(key);
    if (bytes <= maxBytes) this.add(key, { result: copy(result), bytes, expires: performance.now() + ttlMs });
    for (const oldest of this.entries.keys()) {
      if (this.entries.size <= maxEntries && this.bytes <= maxBytes) break;
      this.remove(oldest);
    }
  }

  private add(key: string, entry: Entry): void {
    this.entries.set(key, entry);
    this.bytes += entry.bytes;
  }

  private remove(key: string): Entry | undefined {
    const entry = this.entries.get(key);
    this.entries.delete(key);
    this.bytes -= entry?.bytes ?? 0;
    return entry;
  }
}
