/**
 * The finished runs in memory, oldest first, in a ring.
 * Most are never asked for again, and collecting their objects would cost more than running a small graph does. Such a
 * run is packed: its answer is bytes in a page that it shares, outside the heap, and the rest is in flat arrays.
 */
import { RunRecord } from "./record.js";

/** A packed run's id is a UUID, which its answer starts with. */
const ID_START = '{"id":"'.length;
const ID_LENGTH = 36;
const NO_TAG = -1;
const PAGE_BYTES = 2 ** 16;
/** In characters, each of which is at most three bytes. A longer answer is left as the string that it is. */
const LONGEST_PACKED = 2048;

/** Where each of a packed run's numbers is. */
const [SERIAL, CREATED_AT, UPDATED_AT, START, END, WEIGHT, NUMBERS] = [0, 1, 2, 3, 4, 5, 6];

const encoder = new TextEncoder();
const decoder = new TextDecoder();

/** A small integer made of the four characters at `at`. Scanning 10,000 of these takes a few microseconds. */
function tagOf(text: string, at: number): number {
  let tag = 0;
  for (let next = at; next < at + 4; next++) tag = (tag << 7) | (text.charCodeAt(next) & 127);
  return tag;
}

/** Whether its answer and its numbers say all that there is to say of it. */
export function isPackable({ status, log, thread, answer }: RunRecord): boolean {
  return status === "done" && log === undefined && thread === undefined && answer.length <= LONGEST_PACKED;
}

export type Listed = Pick<RunRecord, "serial" | "graph" | "thread" | "status"> & { readonly slot: number };

export class FinishedRuns {
  size = 0;
  private readonly capacity: number;
  private pushed = 0;
  /** A record, or the page that has a packed run's answer. */
  private readonly entries: (RunRecord | Uint8Array | undefined)[] = [];
  private readonly graphs: string[] = [];
  private readonly tags: number[] = [];
  private readonly numbers: number[] = [];
  private page = new Uint8Array(0);
  private pageUsed = 0;

  constructor(capacity: number) {
    this.capacity = capacity;
  }

  /** To be packed, a run must also be one that nothing else refers to. */
  push(record: RunRecord, packs: boolean): void {
    const { numbers } = this;
    const slot = this.pushed++ % this.capacity;
    const at = slot * NUMBERS;
    this.size++;
    // Every column is written, so that none gets holes.
    numbers[at + SERIAL] = record.serial;
    numbers[at + CREATED_AT] = record.createdAt;
    numbers[at + UPDATED_AT] = record.updatedAt;
    numbers[at + START] = packs ? this.write(record.answer) : 0;
    numbers[at + END] = this.pageUsed;
    numbers[at + WEIGHT] = record.weight;
    this.entries[slot] = packs ? this.page : record;
    this.tags[slot] = packs ? tagOf(record.answer, ID_START) : NO_TAG;
    this.graphs[slot] = record.graph;
  }

  /** Takes out the oldest. Of a packed one, it gives only the weight. */
  shift(): RunRecord | number {
    const slot = (this.pushed - this.size--) % this.capacity;
    const oldest =
      this.tags[slot] === NO_TAG ? (this.entries[slot] as RunRecord) : this.numbers[slot * NUMBERS + WEIGHT]!;
    this.entries[slot] = undefined;
    this.tags[slot] = NO_TAG;
    return oldest;
  }

  /** Turns the packed run with that id back into a record, which keeps its place. */
  unpack(id: string): RunRecord | undefined {
    if (id.length !== ID_LENGTH) return undefined;
    const { entries, tags } = this;
    const tag = tagOf(id, 0);
    for (let slot = tags.indexOf(tag); slot >= 0; slot = tags.indexOf(tag, slot + 1)) {
      const record = this.recordAt(slot);
      if (record.id !== id) continue;
      entries[slot] = record;
      tags[slot] = NO_TAG;
      return record;
    }
    return undefined;
  }

  /** What a list needs of each packed run. Only those that it shows are read, and they stay packed. */
  listed(): Listed[] {
    const listed: Listed[] = [];
    this.tags.forEach((tag, slot) => {
      if (tag === NO_TAG) return;
      const serial = this.numbers[slot * NUMBERS + SERIAL]!;
      listed.push({ serial, graph: this.graphs[slot]!, thread: undefined, status: "done", slot });
    });
    return listed;
  }

  recordAt(slot: number): RunRecord {
    const number = (which: number): number => this.numbers[slot * NUMBERS + which]!;
    const answer = decoder.decode((this.entries[slot] as Uint8Array).subarray(number(START), number(END)));
    const record = new RunRecord(answer.slice(ID_START, ID_START + ID_LENGTH), this.graphs[slot]!, undefined);
    record.status = "done";
    record.lastAnswer = answer;
    record.serial = number(SERIAL);
    record.createdAt = number(CREATED_AT);
    record.updatedAt = number(UPDATED_AT);
    record.weight = number(WEIGHT);
    record.places = 1;
    return record;
  }

  /** Gives where in the page the text starts. */
  private write(text: string): number {
    if (this.pageUsed + 3 * text.length > this.page.length) {
      this.page = new Uint8Array(PAGE_BYTES);
      this.pageUsed = 0;
    }
    const start = this.pageUsed;
    this.pageUsed += encoder.encodeInto(text, this.page.subarray(start)).written;
    return start;
  }
}
