/**
 * Keeps a run's scratch map in its journal, since a replayed op does not write to it again.
 * Changes are saved with the result of the op that touched the map, and come back in the same order as replay gets there.
 */

import type { Step } from "../plan/plan.js";
import type { Frame } from "../runtime/frame.js";
import type { Run } from "../runtime/run.js";
import { obtain } from "../support/maps.js";
import { type Entry, entry, type Loaded, nameIn, TOP } from "./entries.js";
import { pack, sameBytes } from "./pack.js";

type Scratch = Map<string, unknown>;

/** One call's view of the map, and the keys whose values it may have changed. */
interface Use {
  readonly view: Scratch;
  readonly touched: Set<string>;
}

function watch(scratch: Scratch): Use {
  const touched = new Set<string>();
  const call = (method: PropertyKey, ...args: [string]): unknown => {
    if (method === "set" || method === "delete") touched.add(args[0]);
    // An object that has been handed out may be changed in place.
    else if (method === "get" && typeof scratch.get(args[0]) === "object") touched.add(args[0]);
    else if (method !== "get" && method !== "has" && method !== "keys")
      for (const key of scratch.keys()) touched.add(key);
    const result: unknown = Reflect.get(scratch, method).apply(scratch, args);
    return result === scratch ? view : result;
  };
  const view: Scratch = new Proxy(scratch, {
    get: (_, key) =>
      key !== "constructor" && typeof Reflect.get(scratch, key) === "function"
        ? call.bind(undefined, key)
        : Reflect.get(scratch, key),
  });
  return { view, touched };
}

export class ScratchLog {
  private readonly uses = new WeakMap<Frame, Map<Step, Use>>();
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

  viewFor(frame: Frame, step: Step): Scratch {
    // A nameless step is an attempt, and what is recorded is the node that made it.
    if (step.name === "") return this.viewFor(frame.call.caller!, frame.call.step!);
    return obtain(
      obtain(this.uses, frame, () => new Map<Step, Use>()),
      step,
      () => watch(this.run.scratch),
    ).view;
  }

  /** An entry for what a call has changed, if anything. */
  changesBy(frame: Frame, step: Step): Entry<"scratch"> | undefined {
    const touched = this.uses.get(frame)?.get(step)?.touched;
    return touched && this.changes([...touched], false);
  }

  /** An entry for the whole map, unless that is empty and always was. */
  snapshot(): Entry<"scratch"> | undefined {
    return this.changes([...new Set([...this.run.scratch.keys(), ...this.stored.keys()])], true);
  }

  private changes(keys: readonly string[], whole: boolean): Entry<"scratch"> | undefined {
    const { scratch } = this.run;
    const changed = keys.filter((key) => scratch.has(key) && (this.note(key, scratch.get(key)) || whole));
    const set = new Map(changed.map((key) => [key, scratch.get(key)]));
    const remove = keys.filter((key) => !scratch.has(key) && this.stored.delete(key));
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
