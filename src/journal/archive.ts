/** A backend in the journal's terms: any string as a name, entries rather than bytes, and coded errors. */
import { describe, MillraceError, messageOf, shorten } from "../support/errors.js";
import { FAR, type Lease, type RunRow, type RunSummary, type StoreBackend } from "./backend.js";
import { type Entry, KINDS, type Loaded, nameIn } from "./entries.js";
import { damaged, pack, unpack } from "./pack.js";
import { applyRenames } from "./renames.js";

const LONGEST_NAME = 1200;

/** Printable ASCII, which every database keeps and sorts alike. */
export function escapeName(name: string): string {
  if (typeof name !== "string")
    throw new MillraceError("INVALID_ARGUMENT", `Expected a name or an id, not ${describe(name)}.`);
  const escaped = name.replace(/[^ -[\]-~]/g, (unit) => `\\${unit.charCodeAt(0).toString(16).padStart(4, "0")}`);
  if (escaped.length <= LONGEST_NAME) return escaped;
  const limit = `${LONGEST_NAME} characters, where each outside ASCII counts as five`;
  throw new MillraceError(
    "INVALID_ARGUMENT",
    `The name "${shorten(name)}" is too long to store. The limit is ${limit}.`,
  );
}

export function unescapeName(escaped: string): string {
  return escaped.replace(/\\(.{4})/g, (_, code: string) => String.fromCharCode(Number.parseInt(code, 16)));
}

export function logOf(id: string, thread: string | undefined): string {
  return thread === undefined ? `run:${escapeName(id)}` : `thread:${escapeName(thread)}`;
}

export function threadOf({ log }: Pick<RunRow, "log">): string | undefined {
  return log.startsWith("thread:") ? unescapeName(log.slice("thread:".length)) : undefined;
}

/** Such as `the thread "t1"`. */
export function describeLog(log: string): string {
  return `the ${unescapeName(log).replace(":", ' "')}"`;
}

export function packEntry(stored: Entry): Uint8Array {
  return pack(stored, (path) => nameIn(stored, path));
}

export class Archive {
  readonly backend: StoreBackend;

  constructor(backend: StoreBackend) {
    this.backend = backend;
  }

  failure(cause: unknown): MillraceError {
    if (cause instanceof MillraceError) return cause;
    // A connection that failed at several addresses has no message of its own.
    const reason = messageOf(cause instanceof AggregateError ? cause.errors[0] : cause);
    return new MillraceError("STORE_FAILED", `The store (${this.backend.name}) failed: ${reason}`, { cause });
  }

  async use<T>(work: (backend: StoreBackend) => Promise<T>): Promise<T> {
    try {
      return await work(this.backend);
    } catch (cause) {
      throw this.failure(cause);
    }
  }

  async lock(log: string, brief: boolean): Promise<Lease> {
    const lease = await this.use((backend) => backend.lock(log, brief));
    if (lease !== undefined) return lease;
    throw new MillraceError(
      "RUN_CONFLICT",
      `Another caller is running ${describeLog(log)}. Wait until it has paused or ended.`,
    );
  }

  /** Holds a log's lease for a short change. */
  async holding<T>(log: string, work: (lease: Lease) => Promise<T>): Promise<T> {
    const lease = await this.lock(log, true);
    try {
      return await work(lease);
    } finally {
      await this.backend.unlock(lease);
    }
  }

  find(id: string): Promise<RunRow | undefined> {
    return this.use((backend) => backend.run(escapeName(id)));
  }

  async row(id: string): Promise<RunRow> {
    const row = await this.find(id);
    if (row !== undefined) return row;
    throw new MillraceError(
      "RUN_NOT_FOUND",
      `The store (${this.backend.name}) has no run "${id}". It may have been pruned.`,
    );
  }

  /** A log's runs, oldest first. Their places in it order them, whatever their hosts' clocks said. */
  async runsIn(log: string): Promise<RunSummary[]> {
    return (await this.use((backend) => backend.runs({ log, limit: FAR }))).sort(
      (left, right) => left.first - right.first,
    );
  }

  async newestIn(log: string): Promise<RunRow | undefined> {
    const [newest] = await this.use((backend) => backend.runs({ log, limit: 1 }));
    return newest && this.use((backend) => backend.run(newest.id));
  }

  /** A run's entries from the start of its log, as far as they are sound, and what stopped them if not its end. */
  async soundEntries(row: RunSummary): Promise<{ entries: Loaded[]; damage?: MillraceError }> {
    const entries: Loaded[] = [];
    try {
      return { entries: await this.entries(row, -FAR, undefined, entries) };
    } catch (error) {
      if ((error as MillraceError).code !== "JOURNAL_DAMAGED") throw error;
      return { entries, damage: error as MillraceError };
    }
  }

  /** A run's entries, after those of its thread from `from` on, under the names that they had at `to`. */
  async entries(
    row: RunSummary,
    from = row.origin,
    to = row.status === "running" ? FAR : row.last,
    entries: Loaded[] = [],
  ): Promise<Loaded[]> {
    const records = await this.use((backend) => backend.read(row.log, from, to));
    const name = (seq: number): string => `Record ${seq} of ${describeLog(row.log)}`;
    const missing = (seq: number): MillraceError => damaged(`${name(seq)} is missing`);
    for (const [at, { seq, data }] of records.entries()) {
      if (at > 0 && seq !== records[at - 1]!.seq + 1) throw missing(records[at - 1]!.seq + 1);
      const stored = Object.assign(unpack(data, () => name(seq)) as Entry, { seq, bytes: data.length });
      if (!KINDS.has(stored.kind)) {
        throw damaged(`${name(seq)}, for the node "${stored.node}", is of the unknown kind "${stored.kind}"`);
      }
      entries.push(stored);
    }
    // The stretch that was asked for has been pruned.
    if (to < row.last && entries.every(({ kind }) => kind === "scratch")) return [];
    const last = Math.min(to, row.last);
    if ((entries.at(-1)?.seq ?? -FAR) < last) throw missing(last);
    // Pruning leaves a snapshot in place of the records that it takes.
    const start = entries[0]?.kind === "scratch" ? entries[1] : entries[0];
    if (entries[0]!.seq > Math.max(from, 0) && !(start?.kind === "step" && start.value.whole))
      throw missing(entries[0]!.seq - 1);
    return applyRenames(entries);
  }
}
