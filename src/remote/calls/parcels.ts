/**
 * Makes a value fit for a broker: its large parts go on the shelf, and only their ids travel. A caller's parts are known by
 * their content, so one that many calls share is uploaded once, however it was copied or changed between them.
 */
import { randomUUID } from "node:crypto";
import { type Encoded, encode } from "../../journal/encode.js";
import { pack, unpack } from "../../journal/pack.js";
import { MillraceError, NodeFailure } from "../../support/errors.js";
import { obtain } from "../../support/maps.js";
import { type Fields, isPlain } from "../../support/values.js";
import { digestOf } from "./fingerprint.js";
import type { Shelf } from "./shelf.js";

export interface Parcel {
  /** In base 64, with null in place of each part. */
  readonly body: string;
  /** A part comes after those that are inside it. */
  readonly parts: readonly (readonly [path: readonly string[], id: string])[];
}

export interface Wrapped {
  readonly parcel: Parcel;
  /** Resolves once its parts can be read. */
  readonly stored: Promise<unknown>;
  release(): void;
}

interface Held {
  readonly id: string;
  readonly stored: Promise<void>;
  users: number;
  usedAt: number;
}

const LARGE_BYTES = 32 * 1024;
/** Shared parts are looked for this far into a value, and not among the members of a long list. */
const DEEPEST = 5;
const WIDEST = 64;
/** How long a part outlives its last call, in case the next item has it too. */
const LINGER_MS = 5000;
const CACHED_BYTES = 128 * 2 ** 20;

function sizeOf({ text, blobs }: Encoded): number {
  return blobs.reduce((total, blob) => total + blob.length, Buffer.byteLength(text));
}

function encodeOrExplain(value: unknown): Encoded {
  try {
    return encode(value);
  } catch (error) {
    try {
      pack(value, (path) => `A remote call's values travel as stored values do, and its "${path.join(".")}"`);
    } catch (explained) {
      if (explained instanceof MillraceError) throw new NodeFailure(explained.code, explained.message);
    }
    throw error;
  }
}

function split(whole: unknown, shelve: (part: unknown, encoded: Encoded) => string): Parcel {
  const parts: [string[], string][] = [];
  function lighten(value: unknown, path: string[]): unknown {
    let rest = value;
    let encoded = encodeOrExplain(value);
    if (sizeOf(encoded) < LARGE_BYTES) return value;
    const isNarrow = Array.isArray(value)
      ? value.length <= WIDEST
      : isPlain(value) && Object.keys(value).length <= WIDEST;
    if (isNarrow && path.length < DEEPEST) {
      const members = Object.entries(value as Fields).map(([key, member]) => [key, lighten(member, [...path, key])]);
      const fields = Object.fromEntries(members);
      rest = Array.isArray(value)
        ? Object.assign(new Array(value.length), fields)
        : Object.setPrototypeOf(fields, Object.getPrototypeOf(value));
      encoded = encode(rest);
      if (sizeOf(encoded) < LARGE_BYTES) return rest;
    }
    parts.push([path, shelve(rest, encoded)]);
    return null;
  }
  return { body: Buffer.from(pack(lighten(whole, []), String)).toString("base64"), parts };
}

export class Parcels {
  private readonly shelf: Shelf;
  private readonly held = new Map<string, Held>();
  /** Least recently used first. */
  private readonly cached = new Map<string, { readonly bytes: Promise<Uint8Array>; size: number }>();

  constructor(shelf: Shelf) {
    this.shelf = shelf;
  }

  /** For a letter, whose reader deletes its parts. */
  wrap(value: unknown): Omit<Wrapped, "release"> {
    const uploads: Promise<void>[] = [];
    const parcel = split(value, (part) => {
      const id = randomUUID();
      uploads.push(this.shelf.put(id, pack(part, String)));
      return id;
    });
    return { parcel, stored: Promise.all(uploads) };
  }

  /** For a call's input, whose parts stay until it is released. */
  hold(value: unknown): Wrapped {
    const used: Held[] = [];
    const parcel = split(value, (part, encoded) => {
      const digest = digestOf(encoded);
      const held = obtain(this.held, digest, () => {
        const id = randomUUID();
        const stored = this.shelf.put(id, pack(part, String));
        stored.catch(() => this.held.delete(digest));
        return { id, stored, users: 0, usedAt: 0 };
      });
      held.users++;
      used.push(held);
      return held.id;
    });
    const release = (): void => {
      for (const held of used.splice(0)) Object.assign(held, { users: held.users - 1, usedAt: Date.now() });
    };
    return { parcel, stored: Promise.all(used.map((held) => held.stored)), release };
  }

  private async fetch(id: string): Promise<Uint8Array> {
    const bytes = await this.shelf.get(id);
    if (bytes !== undefined) return bytes;
    const message = "A large value of this remote call is not in the store. Give callers and workers the same store.";
    throw new NodeFailure("STORE_FAILED", message);
  }

  private fetchShared(id: string): Promise<Uint8Array> {
    const { cached } = this;
    const known = cached.get(id);
    const entry = known ?? { bytes: this.fetch(id), size: 0 };
    cached.delete(id);
    cached.set(id, entry);
    const makeRoom = ({ length }: Uint8Array): void => {
      entry.size = length;
      let total = [...cached.values()].reduce((sum, { size }) => sum + size, 0);
      for (const [oldest, { size }] of cached) {
        if (total <= CACHED_BYTES || oldest === id) break;
        cached.delete(oldest);
        total -= size;
      }
    };
    if (known === undefined) entry.bytes.then(makeRoom, () => cached.delete(id));
    return entry.bytes;
  }

  /** Gives a value of the reader's own. */
  async open({ body, parts }: Parcel, isShared = false): Promise<unknown> {
    const read = (bytes: Uint8Array): unknown => unpack(bytes, () => "A remote call's value");
    const fetched = await Promise.all(parts.map(([, id]) => (isShared ? this.fetchShared(id) : this.fetch(id))));
    const top: Fields = { whole: read(Buffer.from(body, "base64")) };
    for (let at = parts.length - 1; at >= 0; at--) {
      const path = ["whole", ...parts[at]![0]];
      const key = path.pop()!;
      path.reduce((outer, name) => outer[name] as Fields, top)[key] = read(fetched[at]!);
    }
    return top.whole;
  }

  async discard(parcel: Parcel | undefined): Promise<void> {
    await Promise.all((parcel?.parts ?? []).map(([, id]) => this.shelf.delete(id)));
  }

  /** Deletes the parts that no call has used lately. */
  async tidy(lingerMs = LINGER_MS): Promise<void> {
    const unused = [...this.held].filter(([, { users, usedAt }]) => users === 0 && Date.now() - usedAt >= lingerMs);
    for (const [digest] of unused) this.held.delete(digest);
    await Promise.all(unused.map(([, { id, stored }]) => stored.then(() => this.shelf.delete(id))));
  }

  async renew(): Promise<void> {
    await Promise.all(Array.from(this.held.values(), ({ id }) => this.shelf.renew(id)));
  }
}
