/** Gives a POST that is sent again with the same `Idempotency-Key` the run that it first started. */
import type { MemoryEntry } from "../index.js";
import type { Store } from "../journal/index.js";
import { isPlain } from "../support/values.js";
import type { Lookup } from "./lookup.js";
import type { RunRecord } from "./record.js";
import { badRequest, ID_TAKEN, Refusal } from "./refusals.js";
import type { KeyEntry, Registry } from "./registry.js";

const NAMESPACE = ["millrace", "idempotency"];
const LONGEST_KEY = 255;
/** More than the one that a new key adds, so that stale entries cannot pile up. */
const SWEPT_PER_KEY = 2;
/** A younger entry with no run may be of one that is queued in another process. */
const STALE_MS = 24 * 60 * 60 * 1000;

async function hash(text: string): Promise<string> {
  const digest = new Uint8Array(await crypto.subtle.digest("SHA-256", new TextEncoder().encode(text)));
  return Array.from(digest.subarray(0, 16), (byte) => byte.toString(16).padStart(2, "0")).join("");
}

function inOrder(_key: string, value: unknown): unknown {
  return isPlain(value) ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1))) : value;
}

export interface KeyedRequest {
  readonly key: string;
  /** Everything that must be the same on a retry, as parsed JSON. */
  readonly request: unknown;
  /** The id that the client chose, if it did. */
  readonly id: string | undefined;
  /** Resolves once the run has been accepted. */
  start(id: string): Promise<RunRecord>;
}

export class Idempotency {
  private readonly registry: Registry;
  private readonly lookup: Lookup;
  private readonly store: Store | undefined;
  /** The last request in line for each key. */
  private readonly turns = new Map<string, Promise<unknown>>();
  private lastSwept: MemoryEntry | undefined;

  constructor(registry: Registry, lookup: Lookup, store: Store | undefined) {
    this.registry = registry;
    this.lookup = lookup;
    this.store = store;
  }

  async once(keyed: KeyedRequest): Promise<{ record: RunRecord; isReplay: boolean }> {
    const { key } = keyed;
    if (key === "" || key.length > LONGEST_KEY)
      throw badRequest(`An Idempotency-Key has 1 to ${LONGEST_KEY} characters.`);
    const settle = (): ReturnType<Idempotency["once"]> => this.settle(keyed);
    const turn = this.turns.get(key)?.then(settle, settle) ?? settle();
    this.turns.set(key, turn);
    try {
      return await turn;
    } finally {
      if (this.turns.get(key) === turn) this.turns.delete(key);
    }
  }

  /** Pruning knows nothing of keys, so the next few in turn are deleted if their runs are gone. */
  private async sweep(store: Store): Promise<void> {
    const entries = await store.memory.list<KeyEntry>(NAMESPACE, { limit: SWEPT_PER_KEY, after: this.lastSwept });
    this.lastSwept = entries[SWEPT_PER_KEY - 1];
    for (const { key, value, updatedAt } of entries) {
      if (Date.now() - updatedAt.getTime() < STALE_MS) continue;
      if ((await store.find(value.id)) === undefined) await store.memory.delete(NAMESPACE, key);
    }
  }

  private async settle(keyed: KeyedRequest): ReturnType<Idempotency["once"]> {
    const { registry, lookup, store } = this;
    const [key, request] = await Promise.all([hash(keyed.key), hash(JSON.stringify(keyed.request, inOrder))]);
    const entry = registry.keys.get(key) ?? ((await store?.memory.get(NAMESPACE, key)) as KeyEntry | undefined);
    const first = entry && (await lookup.find(entry.id));
    if (first !== undefined) {
      if (entry?.request === request) return { record: first, isReplay: true };
      throw new Refusal(422, "KEY_REUSED", "That Idempotency-Key was used for another request. Use a new key.");
    }
    // With the key as its id, the store itself stops two processes from both starting the run.
    const id = keyed.id ?? key;
    if ((await lookup.find(id)) !== undefined) throw ID_TAKEN;
    if (store !== undefined) await this.sweep(store);
    // Saved first: a crash may leave a key without a run, which is harmless, but never a run without its key.
    await store?.memory.put(NAMESPACE, key, { id, request });
    const record = await keyed.start(id).catch(async (error) => {
      // A conflict may be with another process's run for this very key.
      if (!(error instanceof Refusal && error.status === 409)) await store?.memory.delete(NAMESPACE, key);
      throw error;
    });
    if (registry.get(id) === record) {
      record.key = key;
      registry.keys.set(key, { id, request });
    }
    return { record, isReplay: false };
  }
}
