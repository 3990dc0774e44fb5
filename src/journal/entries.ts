/** What a journal's records say. This is the stored format: changing it needs a migration. */

import type { Checkpoint } from "../runtime/journal.js";
import type { Interrupt } from "../support/errors.js";
import type { Delta } from "./delta.js";
import type { Thrown } from "./thrown.js";

/** Where in a run something happened. It never depends on timing. */
export interface Place {
  /** The node's path, without the name of the run's own graph. */
  readonly node: string;
  readonly item: readonly number[];
  /** Which attempt of each retried graph around it. Empty if all are the first. */
  readonly epoch: string;
}

export const TOP: Place = { node: "", item: [], epoch: "" };

export interface StepChange extends Omit<Checkpoint, "values"> {
  readonly changes: Record<string, Delta>;
  /** A snapshot: `changes` sets every channel, so nothing earlier is needed. */
  readonly whole?: true;
  /** Made by `updateState` with no `asNode`, while the super-step after `step` may be partly done. */
  readonly amends?: true;
}

export interface Question extends Interrupt, Place {
  /** Which `ctx.interrupt` of the call, or `"before"` or `"after"`. */
  readonly key: string;
}

/** Why a stored run failed. */
export interface StoredError {
  readonly code: string;
  readonly message: string;
  readonly node?: string;
}

export interface RenameTable {
  readonly nodes: Readonly<Record<string, string>>;
  /** An empty new name drops the channel. */
  readonly channels: Readonly<Record<string, string>>;
}

export interface Values {
  start: unknown;
  /** A node's result. The key `"update"` says that its fields are channels. */
  result: unknown;
  /** A node that its `onError` skipped. */
  skip: undefined;
  item: unknown;
  /** A stream that will give no more items. */
  end: undefined;
  /** How often a graph has been retried in all. The key is its attempt, counted since the run last failed. */
  epoch: number;
  /** The failure that a node's handler was given. */
  recover: StoredError & { readonly item?: readonly number[]; readonly cause: unknown };
  /** The rank of the candidate that won. */
  first: number;
  /** An item took over a `"latest"` node. */
  latest: undefined;
  /** The nodes that were cancelled in an item, and how many items its streams had given. */
  cut: { readonly nodes: string[]; readonly counts: [node: string, items: number][] };
  once: unknown;
  answer: { readonly id: string; readonly answer: unknown };
  step: StepChange;
  /** The key `"whole"` says that these are all the entries. */
  scratch: { readonly set: Map<string, unknown>; readonly remove: readonly string[] };
  rename: RenameTable;
  ending: {
    readonly output?: unknown;
    readonly error?: StoredError;
    /** The whole error of a run that failed, with its causes. */
    readonly thrown?: Thrown;
    readonly questions?: Question[];
  };
}

export type Kind = keyof Values;

export type Entry<K extends Kind = Kind> = {
  [Each in K]: Place & { readonly kind: Each; readonly key: string; readonly at: number; readonly value: Values[Each] };
}[K];

/** An entry that has been read back. */
export type Loaded<K extends Kind = Kind> = Entry<K> & { readonly seq: number; readonly bytes: number };

export const KINDS: ReadonlySet<string> = new Set<Kind>([
  "start",
  "result",
  "skip",
  "item",
  "end",
  "epoch",
  "recover",
  "first",
  "latest",
  "cut",
  "once",
  "answer",
  "step",
  "scratch",
  "rename",
  "ending",
]);

export function entry<K extends Kind>(kind: K, { node, item, epoch }: Place, value: Values[K], key = ""): Entry<K> {
  return { kind, node, item, epoch, key, at: Date.now(), value } as Entry<K>;
}

export function placeKey({ node, item, epoch }: Place): string {
  return `${item.join(".")} ${epoch} ${node}`;
}

export function isTop({ node, item }: Place): boolean {
  return node === "" && item.length === 0;
}

export function isTopStep(stored: Loaded): stored is Loaded<"step"> {
  return stored.kind === "step" && isTop(stored);
}

export function pathIn(graph: string, name: string): string {
  return graph === "" || name === "" ? graph + name : `${graph}/${name}`;
}

const SUBJECTS: Partial<Record<Kind, string>> = {
  start: "the run's input",
  item: "its item",
  once: "the result of ctx.once",
  answer: "the answer",
  step: "the state",
  scratch: "the scratch map",
  ending: "the run's output",
};
const INNER_KEYS: Partial<Record<Kind, RegExp>> = {
  step: /^changes\.([^.]*)\.(set|add|patch)|^/,
  scratch: /^set\.?()/,
  answer: /^answer\.?()/,
  ending: /^output\.?()/,
};

/** Names the part of an entry that cannot be stored, in its author's terms. */
export function nameIn({ kind }: Pick<Entry, "kind">, path: readonly string[]): string {
  const key = path
    .slice(1)
    .join(".")
    .replace(INNER_KEYS[kind] ?? /^()/, "$1");
  const subject = SUBJECTS[kind] ?? "its result";
  return key === "" ? subject[0]!.toUpperCase() + subject.slice(1) : `"${key}" in ${subject}`;
}
