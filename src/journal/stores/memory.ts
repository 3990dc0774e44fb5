/** A store in this process's memory. It keeps the same bytes as the others, so values come back in just the same way. */
import { obtain } from "../../support/maps.js";
import type {
  Appended,
  Batch,
  KeyedValue,
  Lease,
  RunQuery,
  RunRow,
  RunSummary,
  StoreBackend,
  StoredRecord,
} from "../backend.js";
import { createStore, type Store } from "../store.js";
import { lockPatiently } from "./locking.js";

/** Negative if `left` lists first. */
function newestFirst(left: NonNullable<RunQuery["before"]>, right: typeof left): number {
  return right.createdAt - left.createdAt || Number(left.id < right.id) - Number(left.id > right.id);
}

class MemoryBackend implements StoreBackend {
  readonly name = "in memory";
  private readonly logs = new Map<string, StoredRecord[]>();
  private readonly rows = new Map<string, RunRow>();
  /** The ids of each log's runs. */
  private readonly members = new Map<string, Set<string>>();
  /** For each held log, whether it is held briefly. No holder here can die without the store. */
  private readonly held = new Map<string, boolean>();
  private readonly memory = new Map<string, Uint8Array>();

  lock(log: string, brief: boolean): Promise<Lease | undefined> {
    return lockPatiently(async () => {
      if (this.held.has(log)) return this.held.get(log) ? "held briefly" : "held";
      this.held.set(log, brief);
      return { log, token: "", next: (this.logs.get(log)?.at(-1)?.seq ?? -1) + 1 };
    });
  }

  async unlock({ log }: Lease): Promise<void> {
    this.held.delete(log);
  }

  append({ log }: Lease, { records, row, isNew }: Batch): Appended {
    if (row !== undefined) {
      if (isNew && this.rows.has(row.id)) return "exists";
      this.rows.set(row.id, row);
      obtain(this.members, log, () => new Set()).add(row.id);
    }
    const stored = obtain(this.logs, log, () => []);
    for (const record of records) stored.push(record);
    return "saved";
  }

  async read(log: string, from: number, to: number): Promise<StoredRecord[]> {
    const records = this.logs.get(log) ?? [];
    const first = records[0]?.seq ?? 0;
    return records.slice(Math.max(0, from - first), Math.max(0, to - first + 1));
  }

  async trim({ log }: Lease, before: number, ids: readonly string[], records: readonly StoredRecord[]): Promise<void> {
    this.logs.set(log, [...records, ...(this.logs.get(log) ?? []).filter(({ seq }) => seq >= before)]);
    for (const id of ids) {
      this.rows.delete(id);
      this.members.get(log)?.delete(id);
    }
    if (this.members.get(log)?.size) return;
    this.logs.delete(log);
    this.members.delete(log);
  }

  async run(id: string): Promise<RunRow | undefined> {
    return this.rows.get(id);
  }

  async runs({ log, graph, status, before, limit }: RunQuery): Promise<RunSummary[]> {
    const rows =
      log === undefined ? [...this.rows.values()] : Array.from(this.members.get(log) ?? [], (id) => this.rows.get(id)!);
    return rows
      .filter((row) => row.graph === (graph ?? row.graph) && row.status === (status ?? row.status))
      .filter((row) => before === undefined || newestFirst(before, row) < 0)
      .sort(newestFirst)
      .slice(0, limit);
  }

  async putValue(key: string, data: Uint8Array): Promise<void> {
    this.memory.set(key, data);
  }

  async deleteValue(key: string): Promise<boolean> {
    return this.memory.delete(key);
  }

  async values(from: string, below: string, limit: number): Promise<KeyedValue[]> {
    const isExact = limit === 1 && from < below && this.memory.has(from);
    const keys = isExact ? [from] : [...this.memory.keys()].filter((key) => key >= from && key < below).sort();
    return keys.slice(0, limit).map((key) => ({ key, data: this.memory.get(key)! }));
  }

  async close(): Promise<void> {}
}

/** A store that lasts as long as this object does. Runs can pause and be resumed, but do not outlive the process. */
export function memoryStore(): Store {
  return createStore(new MemoryBackend());
}
