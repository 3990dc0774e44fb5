/**
 * The compiled form of a graph, which every run of it shares and none changes.
 *
 * A plan has one scope for the graph itself and one for each stream in it. A scope's steps run once per frame:
 * the graph's call, or one item. A step reads only slots of its own frame, and writes only its own slot.
 */
import type { ComputeSpec, GraphDefinition, MachineSpec, OpBody, OpDefinition } from "../graph/definition.js";
import type { NodeDefaults, Placement } from "../graph/types.js";

// The scheduler's enums are const so that its switches compile to jump tables.
export const enum StepKind {
  /** Slot 0: the graph's input or the stream's item. Never run. */
  Given,
  /** Calls a function. */
  Call,
  /** Hands work to the compute layer. */
  Compute,
  /** Calls the nested graph `plan`. */
  Graph,
  /** Calls `plan` until `until` holds. */
  Loop,
  /** Runs the super-steps of `machine`. */
  Machine,
  /** Opens the stream `inner`, from a generator, a compute op or a graph. Settles when that runs out. */
  Source,
  /** Gives what `read` computes. */
  Value,
  /** The same for a branch outside any stream, where the value is the arm. */
  Route,
  /** Settles `partner` with its value, unless another candidate already has. */
  Candidate,
  /** Settled by its candidates. Never run. */
  First,
  /** Publishes a value to the frames of an inner stream. */
  Feed,
  /** Takes the value of the feed `partner` from the parent frame, waiting if it must. */
  Import,
  /** Puts an item's value in the array of `partner`, in the parent frame. */
  Gather,
  /** Gives the array, once the source and every gather have settled. */
  Collect,
  /** Gives a new channel. */
  OpenChannel,
  /** Gives an item to the channel that `partner` ends, or with no partner to the graph's caller. */
  Offer,
  /** Ends the channel of `partner`, once the source and every offer have settled. */
  EndChannel,
  /** Closes the channel of `partner`, whose reader has finished. */
  CloseChannel,
  /** Copies part of a compute step's result out of the arena. */
  CopyOut,
  /** Frees the arena memory of the compute step `partner`. */
  Free,
  /** Takes the next item of the source `partner`. Has no slot. */
  Pull,
  /** Calls `read`, which goes on with the step `partner` and gives the step to run next. Has no slot. */
  Continue,
  /** Disposes of a frame whose work is done. Has no slot. */
  Retire,
}

/** How a step in a stream waits for the same step of the item before. */
export const enum Order {
  None,
  /** Until that has started. */
  Start,
  /** Until that has settled. */
  Settle,
  /** Until that has settled, if it came from the same call of the generator. */
  SettleInStream,
}

/** What a reader can see of a frame. A skipped step's value is undefined. */
export interface Slots {
  readonly values: unknown[];
  readonly scratch: Map<string, unknown>;
  /** Whether there are some slots and all were skipped. */
  allSkipped(slots: readonly number[]): boolean;
}

export type Reader = (frame: Slots) => unknown;

/** Marks steps by `id`. */
export type StepMask = Uint8Array;

/** What follows when a branch chooses one arm. */
export interface Shortcut {
  /** The slots of steps in its other arms. */
  readonly skipped: readonly number[];
  /** The steps that wait for the branch or for those, once for each. */
  readonly next: readonly Step[];
  /** Whether any of them can tell that something was skipped. */
  readonly isSeen: boolean;
}

const NO_OPTIONS: NodeDefaults = {};

/** One class for every kind of step, so that the scheduler's property reads stay monomorphic. */
export class Step {
  readonly kind: StepKind;
  readonly scope: Scope;
  /** The name of the node that this step works for. It is empty where the step that called its plan stands for it. */
  readonly name: string;
  /** Unique in the plan. */
  id = -1;
  slot = -1;
  /** The steps that wait for this one. */
  readonly next: Step[] = [];
  /** The slots that `read` reads. The step is skipped if there are some and all were skipped. */
  readonly inputs: number[] = [];
  /** Those of `inputs` that nothing else reads, cleared so that a long chain does not hold all its values. */
  readonly lastReads: number[] = [];
  read: Reader = () => undefined;
  /** The step is skipped unless the slot `guard`, if there is one, holds `arm`. */
  guard = -1;
  arm = 0;
  order: Order = Order.None;
  /** The most items that may run this step at once, where `order` does not already make that one. 0 is the pool's size. */
  limit = Infinity;
  /** For `concurrency: "latest"`: the steps to cancel in the item before. */
  supersedes: StepMask | undefined = undefined;
  /** Whether any of `guard`, `order`, `limit` and `timeoutMs` is set. */
  gated = false;
  /** Whether the user added this step as a node, so that it has events and its results are checked. */
  authored = false;
  /** Whether it has a timeout, a policy or a pause of its own. */
  managed = false;
  timeoutMs = 0;
  /** For a call: the op, and its defaults under the node's options. */
  op: OpDefinition | undefined = undefined;
  options: NodeDefaults = NO_OPTIONS;
  /** For a candidate of `first`: its place among them. */
  rank = -1;
  /** For a route: by arm. */
  shortcuts: readonly Shortcut[] | undefined = undefined;
  machine: MachineSpec | undefined = undefined;
  partner: Step | undefined = undefined;
  inner: Scope | undefined = undefined;
  body: OpBody | undefined = undefined;
  plan: Plan | undefined = undefined;
  spec: ComputeSpec | undefined = undefined;
  placement: Placement = "auto";
  /** Whether a compute step leaves its arrays in the arena for other compute steps. */
  resident = false;
  /** Whether it reads such a step in its own frame. */
  readsResident = false;
  until: ((state: unknown) => unknown) | undefined = undefined;
  maxTurns = 0;

  constructor(kind: StepKind, scope: Scope, name: string) {
    this.kind = kind;
    this.scope = scope;
    this.name = name;
  }
}

export class Scope {
  readonly id: number;
  readonly parent: Scope | undefined;
  readonly depth: number;
  readonly steps: Step[] = [];
  /** Per slot, how many steps it waits for. */
  readonly waits: number[] = [];
  /** The steps that wait for nothing. */
  readonly entries: Step[] = [];
  readonly ordered: Step[] = [];
  /** The parent's steps that wait for every item: collects and channel ends. */
  readonly closers: Step[] = [];
  /** Compute steps whose arena memory inner streams read, and so is freed only with the frame. */
  readonly heldToEnd: Step[] = [];
  readonly retire: Step = new Step(StepKind.Retire, this, "");
  /** How many items of one call of the generator may be unfinished. */
  window = Infinity;
  /** Whether the window gives way to a channel's waiting reader, because another channel is read only after that one. */
  elastic = false;
  /** Whether channels are this stream's only purpose, so that closing them all stops the generator. */
  feedsOnlyChannels = false;
  /** Set if an item can go through every step in this order with no scheduling, so long as each is synchronous. */
  line: Step[] | undefined = undefined;

  constructor(id: number, parent: Scope | undefined) {
    this.id = id;
    this.parent = parent;
    this.depth = parent === undefined ? 0 : parent.depth + 1;
  }
}

export interface Plan {
  readonly name: string;
  readonly graph: GraphDefinition;
  readonly root: Scope;
  readonly scopeCount: number;
  readonly stepCount: number;
  /** Reads the result from the finished root frame. */
  readonly result: Reader;
  /** The slot that is the whole result, if one is: skipping it skips the caller's node. */
  readonly resultSlot: number;
  /** The step that gives the caller items, if the graph yields. */
  readonly output: Step | undefined;
}
