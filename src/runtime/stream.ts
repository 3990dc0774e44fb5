/** One call of a node that yields: takes its items while there is room, and makes a frame for each. */
import { type Scope, type Step, StepKind } from "../plan/plan.js";
import type { Channel } from "./channel.js";
import { enter, Frame, type Task } from "./frame.js";
import { runLine } from "./line.js";
import { badResult, isResult } from "./location.js";
import { Outlet, outletOf } from "./outlet.js";
import { settle, wakeNextItem } from "./settle.js";

/** Holds an item's place in a collected array until its value comes, and for good if it is skipped. */
export const NO_ITEM = Symbol("no item");

function unlink(frame: Frame): void {
  const { before, after } = frame;
  if (before !== undefined) before.after = after;
  if (after !== undefined) after.before = before;
  else frame.call.tails![frame.scope.id] = before;
  // A dead frame in the old generation would otherwise keep every later one alive until a full collection.
  frame.before = undefined;
  frame.after = undefined;
}

export class Stream extends Outlet implements Task {
  /** The frame of the node that yields. */
  readonly frame: Frame;
  /** What makes the items: an op's context, a compute request or a graph's invocation. */
  producer: Task | undefined = undefined;
  /** How many items it has taken. */
  count = 0;
  readonly source: Step;
  private readonly scope: Scope;
  /** Stands in the scope's list where this stream's next item will go, and holds back later streams' items. */
  private readonly marker: Frame;
  /** A tracer may wrap it. */
  iterator: Iterator<unknown> | AsyncIterator<unknown> | undefined = undefined;
  private isAsync = false;
  private unfinished = 0;
  private paused = false;
  /** What the iterator has given that has not been dealt with. */
  private arrived: IteratorResult<unknown> | undefined = undefined;
  private ended = false;
  /** Where the scope's line leaves its items, and whether this stream has used it. */
  private readonly lineOutlet: Outlet | undefined;
  private usedLine = false;

  constructor(frame: Frame, source: Step) {
    super();
    this.frame = frame;
    this.source = source;
    this.scope = source.inner!;
    const { call } = frame;
    this.marker = new Frame(this.scope, call, this, -1, undefined);
    call.tails ??= new Array(call.plan.scopeCount);
    const tail = call.tails[this.scope.id];
    if (tail !== undefined) tail.after = this.marker;
    this.marker.before = tail;
    call.tails[this.scope.id] = this.marker;
    const exit = this.scope.line?.at(-1);
    this.lineOutlet = exit?.kind === StepKind.Offer ? outletOf(this.marker, exit) : undefined;
    for (const closer of this.scope.closers) if (closer.kind === StepKind.Collect) frame.values[closer.slot] = [];
  }

  /** Sets the iterator to take items from, and gives the step that takes one. */
  readFrom(items: object): Step {
    this.iterator = items as Iterator<unknown>;
    this.isAsync = Symbol.asyncIterator in items;
    return this.source.partner!;
  }

  pull(): Step | undefined {
    const result = this.arrived ?? this.iterator!.next();
    if (!this.isAsync || this.arrived !== undefined) return this.receive(result as IteratorResult<unknown>);
    (result as Promise<IteratorResult<unknown>>).then(this.onResult, this.onError);
    return undefined;
  }

  // Bound, since V8 puts an arrow that is assigned to a field in the old generation, and it would keep the frame alive.
  private readonly onResult = this.resolved.bind(this);
  private readonly onError = this.rejected.bind(this);

  private resolved(result: IteratorResult<unknown>): void {
    if (this.ended) return;
    const { run } = this.frame.call;
    this.arrived = result;
    run.enqueue(this.frame, this.source.partner!);
    run.drain();
  }

  private rejected(error: unknown): void {
    if (!this.ended) this.frame.call.run.failAt(this.frame, this.source, error);
  }

  private receive(result: IteratorResult<unknown>): Step | undefined {
    if (this.ended) return undefined;
    // The end stays here for as long as it has to wait for the reader.
    this.arrived = result.done ? result : undefined;
    if (result.done) {
      clearTimeout(this.frame.timers?.[this.source.slot]);
      return this.unread > 0 ? this.pause() : this.end();
    }
    if (this.source.authored && this.source.plan === undefined && !isResult(result.value))
      throw badResult(result.value, "yield");
    this.addItem(result.value);
    if (this.ended) return undefined;
    if (this.unfinished + this.unread >= this.scope.window) return this.pause();
    // Queued behind the item's own steps, so that an item goes as far as it can before the next is made.
    this.frame.call.run.enqueue(this.frame, this.source.partner!);
    return undefined;
  }

  /** Items that took the line and are still unread. The stream does not end before they have been. */
  private get unread(): number {
    return this.usedLine ? (this.lineOutlet?.backlog ?? 0) : 0;
  }

  private pause(): undefined {
    this.paused = true;
    if (this.unread > 0) this.lineOutlet!.sleeper = this;
  }

  resume(): void {
    if (this.paused) this.frame.call.run.enqueue(this.frame, this.source.partner!);
    this.paused = false;
  }

  /** Whether some channel's reader is waiting and has had every item so far. */
  private starvesReader(): boolean {
    const { frame, scope } = this;
    // A channel's end that waits for one thing only is waiting for the source.
    const isStarved = (end: Step): boolean =>
      end.kind === StepKind.EndChannel &&
      frame.states[end.slot] === 1 &&
      (frame.values[end.partner!.slot] as Channel).starved;
    return scope.elastic && scope.closers.some(isStarved);
  }

  /** Lets an elastic stream take one item past its window. */
  stretch(): void {
    if (this.starvesReader()) this.takeNext();
  }

  private takeNext(): void {
    if (this.holder !== undefined) this.addItem(this.takeHeld());
    else this.resume();
  }

  protected accept(item: unknown): boolean {
    if (this.unfinished >= this.scope.window && !this.starvesReader()) return false;
    this.addItem(item);
    return true;
  }

  private addItem(value: unknown): void {
    const { frame, scope } = this;
    const { run } = frame.call;
    const item = new Frame(scope, frame.call, this, this.count++, value);
    // A nested graph's items are not made on demand, and a line for them would recurse once per level of nesting.
    const alone = this.marker.before === undefined && this.marker.after === undefined;
    const direct = alone && this.iterator !== undefined && frame.masks === undefined;
    if (direct && scope.line !== undefined && (!run.observed || run.allowsLines)) {
      this.usedLine = true;
      runLine(item, scope.line);
    } else {
      this.enrol(item);
      run.journal?.yielded(item, this.source);
      enter(item);
    }
  }

  /** Makes an item count: in its scope's order, against the window, and with whatever waits for the whole stream. */
  enrol(item: Frame): void {
    const { frame, marker, scope } = this;
    item.states = scope.waits.slice();
    if (frame.masks !== undefined) {
      item.masks = frame.masks;
      item.irregular = true;
    }
    const { before } = marker;
    if (before !== undefined) before.after = item;
    item.before = before;
    item.after = marker;
    marker.before = item;
    this.unfinished++;
    frame.pending++;
    const { closers } = scope;
    for (let index = 0; index < closers.length; index++) {
      const closer = closers[index]!;
      frame.states[closer.slot]!++;
      if (closer.kind === StepKind.Collect) (frame.values[closer.slot] as unknown[])[item.index] = NO_ITEM;
    }
  }

  retire(item: Frame): void {
    const { frame } = this;
    unlink(item);
    this.unfinished--;
    if (--frame.pending === 0) frame.call.run.enqueue(frame, frame.scope.retire);
    else this.takeNext();
  }

  /** The producer has no more items. The caller must run or queue the step returned. */
  end(): Step | undefined {
    this.close();
    this.frame.takeTask(this.source);
    return settle(this.frame, this.source, undefined);
  }

  parts(): readonly Task[] {
    return this.producer === undefined || this.paused ? [] : [this.producer];
  }

  abort(reason: unknown, more: Task[]): void {
    const { iterator, producer } = this;
    this.close();
    // The signal aborts first, so that a generator that is waiting on it can reach its cleanup.
    producer?.abort(reason, more);
    if (iterator?.return !== undefined) this.frame.call.run.cleanUp(() => iterator.return!());
  }

  private close(): void {
    this.ended = true;
    this.paused = false;
    this.holder = undefined;
    for (const step of this.scope.ordered) wakeNextItem(this.marker, step);
    unlink(this.marker);
  }
}
