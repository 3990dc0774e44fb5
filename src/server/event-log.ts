/** A run's latest events, numbered and ready to send, for any number of readers at their own pace. */

const MOST_EVENTS = 10_000;
const MOST_CHARACTERS = 4 * 2 ** 20;
const BATCH_CHARACTERS = 64 * 1024;

function frame(id: number, type: string, json: string): string {
  return `id: ${id}\nevent: ${type}\ndata: ${json}\n\n`;
}

export class EventLog {
  /** The newest event's id. */
  last: number;
  /** The characters held. */
  size = 0;
  /** Called when there is something new. */
  readonly readers = new Set<() => void>();
  /** Ids start above this. It is 0 unless the run's earlier events were in another process. */
  private readonly base: number;
  private frames: string[] = [];
  private dropped = 0;

  constructor(base: number) {
    this.base = base;
    this.last = base;
  }

  push(type: string, json: string): void {
    const text = frame(++this.last, type, json);
    this.frames.push(text);
    this.size += text.length;
    while (this.held > MOST_EVENTS || (this.size > MOST_CHARACTERS && this.held > 1)) {
      this.size -= this.frames[this.dropped]!.length;
      this.frames[this.dropped++] = "";
    }
    if (this.dropped > MOST_EVENTS) {
      this.frames = this.frames.slice(this.dropped);
      this.dropped = 0;
    }
    this.wake();
  }

  /** Replaces the newest event, keeping its id. */
  replace(type: string, json: string): void {
    this.size -= this.frames.pop()!.length;
    this.last--;
    this.push(type, json);
  }

  wake(): void {
    for (const reader of this.readers) reader();
  }

  /** Some of the events after an id, and the id that they reach. */
  read(after: number): [text: string, reached: number] {
    const beforeOldest = this.last - this.held;
    let text = "";
    if (after < beforeOldest) {
      const count = after < this.base ? undefined : beforeOldest - after;
      text = frame(beforeOldest, "missed", JSON.stringify({ type: "missed", count }));
    }
    let id = Math.max(after, beforeOldest);
    while (id < this.last && text.length < BATCH_CHARACTERS) text += this.frames[this.dropped + id++ - beforeOldest];
    return [text, id];
  }

  private get held(): number {
    return this.frames.length - this.dropped;
  }
}
