/**
 * Keeps a run's scratch map in its journal, since a replayed op does not write to it again.
 * Changes are saved with the result of the op that touched the map, and come back in the same order as replay gets there.
 */
import type { Run } from "../runtime/run.js";
import { type Entry, entry, type Loaded, nameIn, TOP } from "./entries.js";
import { pack, sameBytes } from "./pack.js";

export class ScratchLog {
  /** Each entry as the journal has it. */
  private readonly stored = new Map<string, Uint8Array>();
  private readonly run: Run;
  private readonly history: readonly Loaded<"scratch">[];
  private replayed = 0;

  constructor(run: Run, history: readonly Loaded<"scratch">[]) {
    this.run = run;
    this.history = history;
    if (history[0]?.key === "whole") this.replayUpTo(history[0].seq);
  }

  /** Says whether that is news. */
  private note(key: string, value: unknown): boolean {
    const bytes = pack(value, (path) => nameIn({ kind: "scratch" }, ["value", "set", key, ...path]));
    const before = this.stored.get(key);
    this.stored.set(key, bytes);
    return before === undefined || !sameBytes(before, bytes);
  }

  replayUpTo(seq: number): void {
    for (; (this.history[this.replayed]?.seq ?? Infinity) <= seq; this.replayed++) {
      const { set, remove } = this.history[this.replayed]!.value;
      for (const key of remove) {
        this.run.scratch.delete(key);
        this.stored.delete(key);
      }
      for (const [key, value] of set) {
        this.run.scratch.set(key, value);
        this.note(key, value);
      }
    }
  }

  /** An entry for what has changed, or with `whole` for everything. Undefined if that is nothing. */
  changes(whole: boolean): Entry<"scratch"> | undefined {
    const { scratch } = this.run;
    const set = new Map([...scratch].filter(([key, value]) => this.note(key, value) || whole));
    const remove = [...this.stored.keys()].filter((key) => !scratch.has(key) && this.stored.delete(key));
    return set.size + remove.length === 0 ? undefined : entry("scratch", TOP, { set, remove }, whole ? "whole" : "");
  }
}

/** One entry that stands for several, or none if they come to nothing. */
export function foldScratch(entries: readonly Loaded[]): Entry<"scratch">[] {
  const set = new Map<string, unknown>();
  for (const { kind, value } of entries) {
    if (kind !== "scratch") continue;
    for (const key of value.remove) set.delete(key);
    for (const [key, item] of value.set) set.set(key, item);
  }
  return set.size === 0 ? [] : [entry("scratch", TOP, { set, remove: [] }, "whole")];
}
