/**
 * A run's events and items on their way to other processes, in a Redis stream that is capped and expires.
 * Each writer numbers its events, so a reader can tell how many it has missed, whatever the reason.
 */
import type { Redis } from "ioredis";
import { pack, unpack } from "../journal/pack.js";
import { flattenThrown, reviveThrown, type Thrown } from "../journal/thrown.js";
import type { RunEvent } from "../runtime/events.js";
import type { MillraceError } from "../support/errors.js";
import { within } from "../support/event-loop.js";
import { feedOf, News } from "./broker.js";
import { ignore } from "./connection.js";
import type { Ticket } from "./tickets.js";

const KEPT = 4096;
const LARGEST_BYTES = 256 * 1024;
const KEPT_WHILE_QUIET_MS = 600_000;
const KEPT_AFTER_END_MS = 60_000;
const READ_AT_ONCE = 256;
const SILENCE_MS = 10_000;

type Packed = readonly [writer: string, number: number, event: object, error?: Thrown];

function tryPack(value: unknown): Buffer | undefined {
  try {
    const bytes = pack(value, String);
    return bytes.length > LARGEST_BYTES ? undefined : Buffer.from(bytes.buffer);
  } catch {
    return undefined;
  }
}

export class FeedWriter {
  private readonly redis: Redis;
  private readonly key: string;
  private readonly name = Math.random().toString(36).slice(2, 10);
  private unsent: (readonly [field: "event" | "item", data: Buffer])[] = [];
  private sending: Promise<void> | undefined;
  private count = 0;
  private isUsed = false;
  private hasEnded = false;
  private ttlMs = 0;

  constructor(redis: Redis, ticket: Ticket) {
    this.redis = redis;
    this.key = feedOf(ticket);
  }

  event(event: RunEvent): void {
    const { error, ...rest } = event as { error?: MillraceError };
    const place = [this.name, this.count++] as const;
    const data = tryPack(error ? [...place, rest, flattenThrown(error)] : [...place, event]);
    this.add("event", data ?? tryPack([...place, { type: "missed", count: 1 }])!);
  }

  /** One that is too large is left for the reader to get from the store. */
  item(index: number, item: unknown): void {
    const data = tryPack([index, item]);
    if (data !== undefined) this.add("item", data);
  }

  private add(field: "event" | "item", data: Buffer): void {
    this.isUsed = true;
    if (this.unsent.push([field, data]) > 2 * KEPT) this.unsent.splice(0, KEPT);
    this.sending ??= this.send();
  }

  private async send(): Promise<void> {
    do {
      await new Promise(setImmediate);
      const { key, unsent } = this;
      this.unsent = [];
      this.ttlMs = this.hasEnded ? KEPT_AFTER_END_MS : KEPT_WHILE_QUIET_MS;
      // A transaction, so that the key never exists without its expiry.
      const batch = this.redis.multi();
      for (const [field, data] of unsent) batch.xadd(key, "MAXLEN", "~", KEPT, "*", field, data);
      await batch.pexpire(key, this.ttlMs).publish(key, Buffer.of(News.Events)).exec().catch(ignore);
    } while (this.unsent.length > 0 || (this.hasEnded && this.ttlMs !== KEPT_AFTER_END_MS));
    this.sending = undefined;
  }

  /** Resolves once everything has been sent, or has failed to be. */
  end(): Promise<void> | undefined {
    this.hasEnded = true;
    if (this.isUsed) this.sending ??= this.send();
    return this.sending;
  }
}

export type FeedEntry = { readonly event: RunEvent } | { readonly index: number; readonly item: unknown };

export class FeedReader {
  private readonly redis: Redis;
  private readonly key: string;
  private readonly expected = new Map<string, number>();
  private from = "-";

  constructor(redis: Redis, ticket: Ticket) {
    this.redis = redis;
    this.key = feedOf(ticket);
  }

  /** The next few. There are none if Redis is away or silent. */
  async read(): Promise<FeedEntry[]> {
    let stored: [id: Buffer, fields: Buffer[]][] = [];
    const reading = this.redis.xrangeBuffer(this.key, this.from, "+", "COUNT", READ_AT_ONCE).then((found) => {
      stored = found;
    });
    await within(SILENCE_MS, reading);
    return stored.flatMap(([id, [field, data]]): FeedEntry[] => {
      this.from = `(${id}`;
      const value = unpack(data!, () => "A run's event");
      if (String(field) === "event") return this.events(value as Packed).map((event) => ({ event }));
      const [index, item] = value as [number, unknown];
      return [{ index, item }];
    });
  }

  private events([writer, number, fields, error]: Packed): RunEvent[] {
    const count = number - (this.expected.get(writer) ?? 0);
    this.expected.set(writer, number + 1);
    const event = (error ? { ...fields, error: reviveThrown(error) } : fields) as RunEvent;
    return count > 0 ? [{ type: "missed", count }, event] : [event];
  }
}
