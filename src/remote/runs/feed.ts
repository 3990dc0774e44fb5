/**
 * A run's events and items on their way to other processes, in the history of its channel, which is capped and expires.
 * Each writer numbers its events, so a reader can tell how many it has missed, whatever the reason.
 */

import { pack, unpack } from "../../journal/pack.js";
import { flattenThrown, reviveThrown, type Thrown } from "../../journal/thrown.js";
import type { RunEvent } from "../../runtime/events.js";
import type { MillraceError } from "../../support/errors.js";
import { within } from "../../support/event-loop.js";
import type { RunLink } from "../broker.js";
import { ignore } from "../persist.js";
import { channelOf } from "./channels.js";
import type { Ticket } from "./tickets.js";

const MOST_UNSENT = 8192;
const LARGEST_BYTES = 256 * 1024;
const KEPT_WHILE_QUIET_MS = 600_000;
const KEPT_AFTER_END_MS = 60_000;
const END_GRACE_MS = 5000;
const SILENCE_MS = 10_000;

type PackedEvent = readonly [writer: string, number: number, event: object, error?: Thrown];
type PackedItem = readonly [index: number, item: unknown];

function tryPack(value: unknown): Uint8Array | undefined {
  try {
    const bytes = pack(value, String);
    return bytes.length > LARGEST_BYTES ? undefined : bytes;
  } catch {
    return undefined;
  }
}

export class FeedWriter {
  private readonly link: RunLink;
  private readonly channel: string;
  private readonly name = Math.random().toString(36).slice(2, 10);
  private unsent: Uint8Array[] = [];
  private sending: Promise<void> | undefined;
  private count = 0;
  private isUsed = false;
  private hasEnded = false;
  private ttlMs = 0;

  constructor(link: RunLink, ticket: Ticket) {
    this.link = link;
    this.channel = channelOf(ticket);
  }

  event(event: RunEvent): void {
    const { error, ...rest } = event as { error?: MillraceError };
    const place = [this.name, this.count++] as const;
    const data = tryPack(error ? [...place, rest, flattenThrown(error)] : [...place, event]);
    this.add(data ?? tryPack([...place, { type: "missed", count: 1 }])!);
  }

  /** One that is too large is left for the reader to get from the store. */
  item(index: number, item: unknown): void {
    const data = tryPack([index, item]);
    if (data !== undefined) this.add(data);
  }

  private add(data: Uint8Array): void {
    this.isUsed = true;
    if (this.unsent.push(data) > MOST_UNSENT) this.unsent.splice(0, MOST_UNSENT / 2);
    this.sending ??= this.send();
  }

  private async send(): Promise<void> {
    do {
      await new Promise(setImmediate);
      const { channel, unsent } = this;
      this.unsent = [];
      this.ttlMs = this.hasEnded ? KEPT_AFTER_END_MS : KEPT_WHILE_QUIET_MS;
      await this.link.append(channel, unsent, this.ttlMs).catch(ignore);
    } while (this.unsent.length > 0 || (this.hasEnded && this.ttlMs !== KEPT_AFTER_END_MS));
    this.sending = undefined;
  }

  /** Resolves once everything has been sent, has failed to be, or has taken too long. */
  end(): Promise<void> | undefined {
    if (this.hasEnded) return undefined;
    this.hasEnded = true;
    if (!this.isUsed) return undefined;
    this.sending ??= this.send();
    return within(END_GRACE_MS, this.sending);
  }
}

export type FeedEntry = { readonly event: RunEvent } | { readonly index: number; readonly item: unknown };

export class FeedReader {
  private readonly link: RunLink;
  private readonly channel: string;
  private readonly expected = new Map<string, number>();
  private position: string | undefined;

  constructor(link: RunLink, ticket: Ticket) {
    this.link = link;
    this.channel = channelOf(ticket);
  }

  /** The next few. There are none if the broker is away or silent. */
  async read(): Promise<FeedEntry[]> {
    let stored: Awaited<ReturnType<RunLink["read"]>> = [];
    const reading = this.link.read(this.channel, this.position).then((found) => {
      stored = found;
    });
    await within(SILENCE_MS, reading);
    return stored.flatMap(([position, data]): FeedEntry[] => {
      this.position = position;
      const value = unpack(data, () => "A run's event") as PackedEvent | PackedItem;
      if (value.length === 2) return [{ index: value[0], item: value[1] }];
      return this.events(value).map((event) => ({ event }));
    });
  }

  private events([writer, number, fields, error]: PackedEvent): RunEvent[] {
    const count = number - (this.expected.get(writer) ?? 0);
    this.expected.set(writer, number + 1);
    const event = (error ? { ...fields, error: reviveThrown(error) } : fields) as RunEvent;
    return count > 0 ? [{ type: "missed", count }, event] : [event];
  }
}
