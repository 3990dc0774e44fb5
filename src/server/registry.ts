/** The runs in memory: all that are going, and the latest that have ended, bounded by count and by size. */
import type { RunFilter } from "../journal/index.js";
import { Queue } from "../support/queue.js";
import type { RunRecord } from "./record.js";
import { noSuchRun } from "./refusals.js";

const MOST_CHARACTERS = 64 * 2 ** 20;

export interface KeyEntry {
  readonly id: string;
  /** The hash of the request that first came with the key. */
  readonly request: string;
}

export class Registry {
  /** By the hash of an idempotency key. An entry lasts as long as its run is kept. */
  readonly keys = new Map<string, KeyEntry>();
  private readonly records = new Map<string, RunRecord>();
  private readonly finished = new Queue<RunRecord>();
  private readonly keep: number;
  private weight = 0;

  constructor(keep: number) {
    this.keep = keep;
  }

  get(id: string): RunRecord | undefined {
    return this.records.get(id);
  }

  add(record: RunRecord): void {
    this.records.set(record.id, record);
  }

  remove(record: RunRecord): void {
    if (this.records.get(record.id) !== record) return;
    this.records.delete(record.id);
    if (record.key !== undefined) this.keys.delete(record.key);
    record.log?.wake();
  }

  /** Queues a run that has ended to be forgotten, and forgets the oldest to make room. */
  retire(record: RunRecord): void {
    const { finished } = this;
    // A log that is made later holds the outcome once more.
    const weight = record.result.length + (record.log?.size ?? record.result.length);
    this.weight += weight - record.weight;
    record.weight = weight;
    record.places++;
    finished.push(record);
    while (finished.size > this.keep || (this.weight > MOST_CHARACTERS && finished.size > 1)) {
      const oldest = finished.shift()!;
      if (--oldest.places > 0) continue;
      this.weight -= oldest.weight;
      oldest.weight = 0;
      if (oldest.execution === undefined) this.remove(oldest);
    }
  }

  going(): RunRecord[] {
    return [...this.records.values()].filter(({ execution }) => execution !== undefined);
  }

  /** Newest first. */
  list({ graph, thread, status, before, limit }: RunFilter): RunRecord[] {
    const all = [...this.records.values()].reverse();
    const from = before === undefined ? 0 : all.findIndex(({ id }) => id === before) + 1;
    if (before !== undefined && from === 0) throw noSuchRun();
    return all
      .slice(from)
      .filter((run) => run.graph === (graph ?? run.graph) && run.thread === (thread ?? run.thread))
      .filter((run) => run.status === (status ?? run.status))
      .slice(0, limit);
  }
}
