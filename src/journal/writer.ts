/**
 * Saves one run's entries, in order and in batches: all that were added while the last batch was being saved, or in one
 * synchronous stretch. What is stored is therefore always a whole prefix of what was added.
 */
import { MillraceError } from "../support/errors.js";
import { type Archive, describeLog, packEntry, unescapeName } from "./archive.js";
import type { Appended, Lease, RunRow } from "./backend.js";
import type { Entry } from "./entries.js";

type Callback = (failure?: MillraceError) => void;

interface Unsent {
  readonly entry: Entry;
  readonly data: Uint8Array;
  /** Whether reading may start here. */
  readonly isOrigin: boolean;
}

/** How far back `withdraw` looks, so that it stays quick when thousands of graphs share a run. */
const WITHDRAWN_WITHIN = 256;

let lastTime = 0;

/** The time, made to rise within a process so that runs list in the order that they were made. */
export function now(): number {
  lastTime = Math.max(Date.now(), lastTime + 2 ** -10);
  return lastTime;
}

export function runExists(id: string): MillraceError {
  return new MillraceError("RUN_EXISTS", `The store already has a run "${id}". Resume it, or choose another id.`);
}

export class Writer {
  failure: MillraceError | undefined = undefined;
  onFailure: ((failure: MillraceError) => void) | undefined = undefined;
  row: RunRow;
  private readonly archive: Archive;
  private readonly lease: Lease;
  private next: number;
  private rowState: "new" | "changed" | "stored";
  private unsent: Unsent[] = [];
  private waiting: Callback[] = [];
  /** Those that wait for the batch that is being saved, if one is. */
  private sending: Callback[] | undefined = undefined;
  private scheduled = false;

  constructor(archive: Archive, lease: Lease, row: RunRow, isNew: boolean) {
    this.archive = archive;
    this.lease = lease;
    this.next = lease.next;
    this.row = row;
    this.rowState = isNew ? "new" : "stored";
  }

  get backlog(): number {
    return this.unsent.length;
  }

  private get hasUnsent(): boolean {
    return this.unsent.length > 0 || this.rowState !== "stored";
  }

  get isSaved(): boolean {
    return !this.hasUnsent && this.sending === undefined;
  }

  /** Encodes it now, so that later changes to its value do not count. Gives its size. `schedule` sends it. */
  add(entry: Entry, isOrigin = false): number {
    const data = packEntry(entry);
    if (this.failure === undefined) this.unsent.push({ entry, data, isOrigin });
    return data.length;
  }

  /** The change goes with the next batch. */
  update(change: Partial<RunRow>): void {
    this.row = { ...this.row, ...change };
    if (this.rowState === "stored") this.rowState = "changed";
  }

  /** Takes back unsent entries that another in the same batch has made needless. */
  withdraw(isNeedless: (entry: Entry) => boolean): void {
    const { unsent } = this;
    let kept = Math.max(0, unsent.length - WITHDRAWN_WITHIN);
    for (let at = kept; at < unsent.length; at++) if (!isNeedless(unsent[at]!.entry)) unsent[kept++] = unsent[at]!;
    unsent.length = kept;
  }

  schedule(): void {
    if (this.scheduled || this.sending !== undefined || !this.hasUnsent || this.failure !== undefined) return;
    this.scheduled = true;
    void Promise.resolve().then(() => this.send());
  }

  afterSave(callback: Callback): void {
    if (this.failure !== undefined || this.isSaved) return callback(this.failure);
    (this.hasUnsent ? this.waiting : this.sending!).push(callback);
    this.schedule();
  }

  saved(): Promise<void> {
    return new Promise((resolve, reject) => this.afterSave((failure) => (failure ? reject(failure) : resolve())));
  }

  private send(): void {
    const { unsent, rowState } = this;
    this.scheduled = false;
    this.sending = this.waiting;
    this.waiting = [];
    this.unsent = [];
    let origin: number | undefined;
    const records = unsent.map(({ data, isOrigin }) => {
      if (isOrigin) origin = this.next;
      return { seq: this.next++, data };
    });
    const hasRow = rowState !== "stored" || origin !== undefined;
    if (hasRow) this.update({ origin: origin ?? this.row.origin, last: this.next - 1, updatedAt: now() });
    this.rowState = "stored";
    try {
      const outcome = this.archive.backend.append(this.lease, {
        records,
        row: hasRow ? this.row : undefined,
        isNew: rowState === "new",
      });
      if (typeof outcome === "string") this.sent(outcome);
      else
        outcome.then(
          (appended) => this.sent(appended),
          (error) => this.fail(error),
        );
    } catch (error) {
      this.fail(error);
    }
  }

  private sent(outcome: Appended): void {
    if (outcome === "exists") return this.fail(runExists(unescapeName(this.row.id)));
    if (outcome === "lost") {
      const message = `Another caller has taken over ${describeLog(this.row.log)}, after this one's lease lapsed.`;
      return this.fail(new MillraceError("RUN_CONFLICT", message));
    }
    // The list grows while it is read, which keeps callbacks in order.
    for (const callback of this.sending!) callback();
    this.sending = undefined;
    this.schedule();
  }

  private fail(error: unknown): void {
    const callbacks = [...(this.sending ?? []), ...this.waiting];
    this.failure = this.archive.failure(error);
    this.sending = undefined;
    this.waiting = [];
    this.unsent = [];
    this.onFailure?.(this.failure);
    for (const callback of callbacks) callback(this.failure);
  }
}
