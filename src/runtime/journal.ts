/** What the runtime needs from a store. The store brings all of it, so a bundle without one has none. */

import type { Memory } from "../graph/types.js";
import type { Step, StepMask } from "../plan/plan.js";
import { type MillraceError, NodeFailure } from "../support/errors.js";
import type { Fields } from "../support/values.js";
import type { Frame } from "./frame.js";
import { nodeError } from "./location.js";
import type { Ending, Run } from "./run.js";
import type { ResumeOptions } from "./run-options.js";

export type Write = readonly [channel: string, value: unknown];

/** A state graph between two super-steps, as plain data. */
export interface Checkpoint {
  /** 0 once the input has been merged, and -1 for the state that a run starts from. */
  readonly step: number;
  readonly values: Fields;
  readonly versions: Readonly<Record<string, number>>;
  readonly ran: readonly string[];
  /** A call that `send` made has an input. */
  readonly next: readonly { readonly node: string; readonly input?: Fields }[];
  /** The arrivals at joins that are still waiting. `join` counts the joins into the same node. */
  readonly arrived: readonly (readonly [from: string, to: string, join: number])[];
  /** What a subgraph will hand to its parent: this step's writes when it is committed, and all when it is restored. */
  readonly writes: readonly Write[];
}

/** One run's journal. In each method, `frame` and `step` say where in the run the caller is. */
export interface Journal {
  /** Takes the lease and reads what is stored. */
  open(): Promise<void>;
  /** Saves the rest and frees the lease. Gives the ending, or the failure to save it. Never rejects. */
  close(ending: Ending): Promise<Ending>;
  /** Calls back, in order, once everything recorded so far has been saved or could not be. */
  afterSave(callback: (failure?: MillraceError) => void): void;
  /** The run has nothing ready, and may be waiting only for people. */
  idled(): void;

  /** Replays a node, pauses before it, or calls `work`. Gives the step to run next. */
  start(frame: Frame, step: Step, work: () => Step | undefined): Step | undefined;
  /** Records a node's result. Says whether the node must stay unsettled, because the run pauses or fails there. */
  holds(frame: Frame, step: Step, value: unknown): boolean;
  skipped(frame: Frame, step: Step): void;
  yielded(item: Frame, source: Step): void;
  /** The items that a generator had given when the run was resumed. */
  itemsOf(frame: Frame, step: Step): unknown[];
  /** The epoch of a supervisor's next call, given that of its last. */
  epoch(frame: Frame, step: Step, last: number | undefined, attempt: number): number;
  /** The attempts that a graph had used up before the one that it is in, since the run last failed. */
  attemptsBefore(frame: Frame, step: Step): number;
  /** Says whether `onError` may take over, and records the failure that a handler is about to get. */
  mayRecover(frame: Frame, step: Step, handled: MillraceError | undefined): boolean;
  /** The failure that the node's handler was dealing with. */
  recovering(frame: Frame, step: Step): MillraceError | undefined;
  /** The run's scratch map, as one call sees it. */
  scratchOf(frame: Frame, step: Step): Map<string, unknown>;

  /** Whether another candidate of this `first` won before. */
  loses(frame: Frame, candidate: Step): boolean;
  /** Whether this item took over a `"latest"` node before, so that what it cancelled is already on record. */
  supersededBefore(frame: Frame, step: Step): boolean;
  /** The marked steps are being cancelled in this frame. */
  cut(frame: Frame, mask: StepMask): void;

  interrupt(frame: Frame, step: Step, ordinal: number, value: unknown): Promise<unknown>;
  once(frame: Frame, step: Step, key: string, effect: () => unknown): Promise<unknown>;

  /** Where a state graph had got to. A subgraph's changes are applied to `inherited`. */
  restore(frame: Frame, step: Step, inherited: Fields): Checkpoint | undefined;
  /** `before` holds the values that the journal already has. */
  commit(frame: Frame, step: Step, checkpoint: Checkpoint, before: Fields): void;
  /** Whether a state graph pauses between the nodes that ran and those that are next. */
  pausesBetween(frame: Frame, step: Step, checkpoint: Checkpoint): boolean;
}

export const CONNECT = Symbol("millrace.store");

/** An engine's use of a store. */
export interface Connection {
  readonly memory: Memory;
  /** With `resume`, the run goes on from what is stored under its id. */
  journal(run: Run, resume: ResumeOptions | undefined): Journal;
  release(): Promise<void>;
}

export interface Connectable {
  [CONNECT](): Connection;
}

export function noStore(feature: string): string {
  return `${feature} needs a run with a store. Pass one to createEngine({ store }), such as memoryStore() from "millrace/journal".`;
}

/** Ends the run, so that no policy or catch block can go on as though a person had been asked. */
export function needsStore(feature: string, frame: Frame, step: Step): never {
  const error = nodeError(frame, step, new NodeFailure("NO_STORE", noStore(feature)));
  frame.call.run.stop("failed", error);
  throw error;
}
