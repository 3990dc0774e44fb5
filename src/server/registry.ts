/** The runs in memory: all that are going, and the latest that have ended, bounded by count and by size. */
import type { RunFilter } from "../journal/index.js";
import { FinishedRuns, isPackable } from "./finished.js";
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
  /** Going runs whose ids nobody has asked for. They stay out of the map, which a run that comes and goes would churn. */
  private readonly anonymous: RunRecord[] = [];
  private readonly finished: FinishedRuns;
  private readonly maxKeptRuns: number;
  private weight = 0;
  private added = 0;

  constructor(maxKeptRuns: number) {
    this.maxKeptRuns = maxKeptRuns;
    this.finished = new FinishedRuns(maxKeptRuns + 1);
  }

  get(id: string): RunRecord | undefined {
    const known = this.records.get(id);
    if (known !== undefined) return known;
    const record = this.anonymous.find((going) => going.id === id) ?? this.finished.unpack(id);
    if (record === undefined) return undefined;
    this.takeAnonymous(record);
    this.records.set(id, record);
    return record;
  }

  add(record: RunRecord, isAnonymous = false): void {
    record.serial ||= ++this.added;
    if (isAnonymous) this.anonymous.push(record);
    else this.records.set(record.id, record);
  }

  remove(record: RunRecord): void {
    if (this.takeAnonymous(record) || this.records.get(record.id) !== record) return;
    this.records.delete(record.id);
    if (record.key !== undefined) this.keys.delete(record.key);
    record.log?.wake();
  }

  /** Queues a run that has ended to be forgotten, and forgets the oldest to make room. */
  retire(record: RunRecord): void {
    const { finished } = this;
    const wasAnonymous = this.takeAnonymous(record);
    const { answer, log } = record;
    const packs = wasAnonymous && isPackable(record);
    if (wasAnonymous && !packs) this.records.set(record.id, record);
    // A log that is made later holds the answer once more.
    const weight = answer.length + (log?.size ?? answer.length);
    this.weight += weight - record.weight;
    record.weight = weight;
    record.places++;
    finished.push(record, packs);
    while (finished.size > this.maxKeptRuns || (this.weight > MOST_CHARACTERS && finished.size > 1))
      this.forgetOldest();
  }

  going(): RunRecord[] {
    return [...this.records.values(), ...this.anonymous].filter(({ execution }) => execution !== undefined);
  }

  /** Newest first. */
  list({ graph, thread, status, before, limit }: RunFilter): RunRecord[] {
    const { finished } = this;
    const below = before === undefined ? Infinity : this.get(before)?.serial;
    if (below === undefined) throw noSuchRun();
    return [...this.records.values(), ...this.anonymous, ...finished.listed()]
      .filter((run) => run.serial < below && run.status === (status ?? run.status))
      .filter((run) => run.graph === (graph ?? run.graph) && run.thread === (thread ?? run.thread))
      .sort((a, b) => b.serial - a.serial)
      .slice(0, limit)
      .map((run) => ("slot" in run ? finished.recordAt(run.slot) : run));
  }

  private forgetOldest(): void {
    const oldest = this.finished.shift();
    if (typeof oldest === "number") this.weight -= oldest;
    else if (--oldest.places === 0) {
      this.weight -= oldest.weight;
      oldest.weight = 0;
      if (oldest.execution === undefined) this.remove(oldest);
    }
  }

  /** Says whether it was there. */
  private takeAnonymous(record: RunRecord): boolean {
    const { anonymous } = this;
    const at = anonymous.indexOf(record);
    if (at < 0) return false;
    anonymous[at] = anonymous[anonymous.length - 1]!;
    anonymous.pop();
    return true;
  }
}
