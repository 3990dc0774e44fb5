/**
 * The critical path: the chain of work that decided when a run ended. It is walked backwards from the end, asking at
 * each call what it last waited for:
 *
 *   - a node before it in the graph, in its own item or outside it; in a state graph, the super-step before
 *   - the items of a stream that it reads, or the generator that made its item
 *   - an earlier attempt or turn, or the last node inside it
 *   - something that it had to share: the event loop, a worker, its `concurrency`, or its stream's buffer
 */
import { obtain } from "../../../support/maps.js";
import { amount, type Call, isOp, isStreamItem } from "./calls.js";
import type { Places } from "./places.js";
import { firstWhere } from "./search.js";
import type { Stretch, Where, Work } from "./work.js";

export interface Step extends Stretch {
  /** The call was not at work, but waiting for a stream, a turn or the engine. Sampled-out calls hide here. */
  readonly isIdle: boolean;
}

/** Goes on `inside` a call from the cursor, or to what came `before` its start. */
type Move = readonly ["inside" | "before", Call] | undefined;

/** One thing is taken to have set off another if it ended at most this long before. */
const SLACK_US = 250;
/** How long after the loop is free a timer, a read or a worker's message may take to be noticed. */
const LONGEST_WAKING_US = 5000;
/** How long the walk goes on before it lets the page answer its user. */
const SLICE_MS = 20;
const GATHERING = new Set<string | undefined>(["collect", "iterate"]);

const later = (a: Call | undefined, b: Call | undefined): Call | undefined =>
  a === undefined || (b !== undefined && b.end > a.end) ? b : a;
const counts = ({ span }: Call): boolean => span.status !== "cancelled" && span.status !== "skipped";
const byEnd = (a: Call, b: Call): number => a.end - b.end || a.span.id - b.span.id;
const isGenerator = (call: Call): boolean => call.children.some(isStreamItem);

/** The calls of one graph's nodes, those in its streams' items included. */
class Scope {
  readonly all: Call[] = [];
  private byPath: Map<string, Call[]> | undefined;

  constructor(owner: Call) {
    const owners = [owner];
    for (const { children } of owners) {
      for (const child of children) {
        if (child.span.kind === "node") this.all.push(child);
        if (child.span.kind === "node" || child.span.kind === "attempt")
          for (const inner of child.children)
            if (isStreamItem(inner) || (inner.span.kind === "attempt" && isGenerator(inner))) owners.push(inner);
        if (isStreamItem(child) && child.parent !== owner) owners.push(child);
      }
    }
    this.all.sort(byEnd);
  }

  of(path: string): readonly Call[] {
    if (this.byPath === undefined) {
      this.byPath = new Map();
      for (const call of this.all) {
        const calls = this.byPath.get(call.path);
        // Most nodes have one call in a scope, and an array that is pushed to takes room for many.
        if (calls === undefined) this.byPath.set(call.path, [call]);
        else calls.push(call);
      }
    }
    return this.byPath.get(path) ?? [];
  }
}

class Walk {
  private readonly steps: Step[] = [];
  private readonly root: Call;
  private readonly work: Work;
  private readonly places: Places;
  private readonly scopes = new Map<Call, Scope>();
  private readonly parts = new Map<Call, Call[]>();
  private readonly items = new Map<Call, Call[]>();
  /** No call is entered twice, so calls that took no time cannot lead round in a circle. */
  private readonly seen = new Set<Call>();
  private cursor: number;

  constructor(root: Call, work: Work, places: Places) {
    this.root = root;
    this.work = work;
    this.places = places;
    this.cursor = root.end;
  }

  async run(breathe: () => unknown): Promise<Step[]> {
    let due = Date.now() + SLICE_MS;
    for (let move: Move = ["inside", this.root]; move !== undefined; ) {
      const call: Call = move[1];
      this.seen.add(call);
      move = move[0] === "inside" ? this.inside(call) : this.before(call);
      if (Date.now() < due) continue;
      await breathe();
      due = Date.now() + SLICE_MS;
    }
    this.spend(this.root, this.root.start, true);
    return this.steps.reverse();
  }

  private add(call: Call, from: number, where: Where, isIdle: boolean): void {
    const start = Math.max(from, this.root.start);
    if (start >= this.cursor) return;
    this.steps.push({ start, end: this.cursor, call, where, isIdle });
    this.cursor = start;
  }

  /**
   * Gives the time back to `from` to a call. What it spent holding the loop is told from the rest. Between nodes, the
   * engine is only kept waiting by whichever op holds the loop, however briefly, so that time is the op's.
   */
  private spend(call: Call, from: number, isIdle: boolean): void {
    const { loop } = this.work;
    if (from >= this.cursor) return;
    const isEngine = call.span.kind === "run" || call.span.kind === "item" || call.place?.node.graph !== undefined;
    for (let at = firstWhere(loop, ({ start }) => start >= this.cursor) - 1; at >= 0 && loop[at]!.end > from; at--) {
      const held = loop[at]!;
      if (held.call !== call && !isEngine) continue;
      this.add(call, held.end, "wait", isIdle);
      this.add(held.call, Math.max(held.start, from), "loop", isIdle && held.call === call);
    }
    this.add(call, from, "wait", isIdle);
  }

  /** Gives `waiter` the time since `cause` ended, and goes on in that. */
  private follow(waiter: Call, cause: Call, isIdle: boolean, end = cause.end): Move {
    this.spend(waiter, end, isIdle);
    return ["inside", cause];
  }

  private scope(owner: Call): Scope {
    return obtain(this.scopes, owner, () => new Scope(owner));
  }

  private latest(calls: readonly Call[], by: number, accepts: (call: Call) => boolean = counts): Call | undefined {
    for (let at = firstWhere(calls, ({ end }) => end > by) - 1; at >= 0; at--)
      if (!this.seen.has(calls[at]!) && accepts(calls[at]!)) return calls[at];
    return undefined;
  }

  /** The last work in a lane before the cursor, if it ended after `since`. */
  private holder(lane: readonly Stretch[], since: number): Stretch | undefined {
    const held = lane[firstWhere(lane, ({ start }) => start >= this.cursor) - 1];
    return held !== undefined && held.end > Math.max(since, this.root.start) ? held : undefined;
  }

  /** Another op's long hold on the loop, if a call's wait ended right after it, and so was probably kept from ending. */
  private blocker(call: Call): Stretch | undefined {
    const { loop } = this.work;
    const since = Math.max(call.start, this.cursor - LONGEST_WAKING_US);
    for (let at = firstWhere(loop, ({ start }) => start >= this.cursor) - 1; at >= 0 && loop[at]!.end > since; at--) {
      const held = loop[at]!;
      if (held.call === call) return undefined;
      const isLong = held.end - held.start >= Math.max(LONGEST_WAKING_US, 10 * (this.cursor - held.end));
      if (isLong && !this.seen.has(held.call)) return held;
    }
    return undefined;
  }

  private inside(call: Call): Move {
    if (call.span.kind === "worker") {
      this.add(call, call.start, "worker", false);
      return ["before", call];
    }
    if (isGenerator(call)) return this.insideGenerator(call);
    const isOwn = isOp(call);
    const last = this.lastPart(call);
    const held = isOwn ? this.blocker(call) : undefined;
    if (held !== undefined && held.end > (last?.end ?? 0)) return this.follow(call, held.call, false, held.end);
    if (last !== undefined) return this.follow(call, last, !isOwn);
    const fed = call.span.kind === "node" || call.span.kind === "attempt" ? this.upstream(call, true) : undefined;
    if (fed !== undefined && fed.end > call.start) return this.follow(call, fed, true);
    this.spend(call, call.start, !isOwn);
    return ["before", call];
  }

  /** The last node, attempt, turn or worker's visit in a call. */
  private lastPart(call: Call): Call | undefined {
    if (call.children.length === 0) return undefined;
    const parts = obtain(this.parts, call, () =>
      call.children.some(({ span }) => span.kind === "node")
        ? this.scope(call).all
        : call.children.filter(({ span }) => ["attempt", "item", "worker"].includes(span.kind)).sort(byEnd),
    );
    const last = this.latest(parts, this.cursor);
    if (last === undefined) return this.latest(parts, this.cursor, ({ span }) => span.status !== "skipped");
    if (last.span.status !== "paused") return last;
    // A paused call lasts until the run has nothing else to do, so whatever outlasted its start is what held the run.
    const other = this.latest(parts, this.cursor, (part) => counts(part) && part.span.status !== "paused");
    return other !== undefined && other.end > last.start ? other : last;
  }

  /** Each item was made either as soon as there was room or time for it, or as soon as the generator had it. */
  private insideGenerator(call: Call): Move {
    const items = call.children;
    const ended = obtain(this.items, call, () => items.filter(isStreamItem).sort(byEnd));
    while (this.cursor > call.start) {
      const freed = this.latest(ended, this.cursor);
      if (freed !== undefined && this.cursor - freed.end <= SLACK_US) return this.follow(call, freed, true);
      const held = this.holder(this.work.loop, this.cursor - SLACK_US);
      if (held !== undefined && held.call !== call && !this.seen.has(held.call))
        return this.follow(call, held.call, true, held.end);
      const previous = items[firstWhere(items, ({ start }) => start >= this.cursor) - 1];
      const from = Math.max(previous?.start ?? 0, call.start, held?.call === call ? held.start : 0);
      this.spend(call, from < this.cursor ? from : call.start, true);
    }
    return ["before", call];
  }

  private before(call: Call): Move {
    const { parent, span } = call;
    if (parent === undefined) return undefined;
    if (span.kind === "worker") {
      const held = this.holder(this.work.workers.get(span.index ?? 1)!, parent.start + SLACK_US);
      const blocked = this.blocker(parent);
      if (blocked !== undefined && blocked.end > (held?.end ?? 0))
        return this.follow(parent, blocked.call, true, blocked.end);
      if (held !== undefined && !this.seen.has(held.call)) return this.follow(parent, held.call, true);
      this.spend(parent, parent.start, true);
      return ["before", parent];
    }
    if (span.kind !== "node") return ["inside", parent];
    const cause = this.upstream(call, false);
    const ready = Math.max(cause?.end ?? 0, parent.start);
    if (this.cursor - ready > SLACK_US) {
      const ahead = amount(call, "queued_us") > 0 ? this.aheadInQueue(call) : undefined;
      if (ahead !== undefined && ahead.end > ready) return this.follow(call, ahead, true);
      const held = this.holder(this.work.loop, ready);
      if (held !== undefined && !this.seen.has(held.call)) return this.follow(parent, held.call, true, held.end);
    }
    if (cause !== undefined && cause.end >= parent.start) return this.follow(parent, cause, true);
    this.spend(parent, parent.start, true);
    return ["before", parent];
  }

  /** The owner of the scope around an item's. */
  private outside(owner: Call): Call | undefined {
    if (!isStreamItem(owner)) return undefined;
    return owner.parent?.span.kind === "attempt" ? owner.parent.parent?.parent : owner.parent?.parent;
  }

  private aheadInQueue(call: Call): Call | undefined {
    let owner = call.parent!;
    for (let outer = this.outside(owner); outer !== undefined; outer = this.outside(owner)) owner = outer;
    return this.latest(this.scope(owner).of(call.path), this.cursor, () => true);
  }

  /** The last call to end, by the cursor, of the nodes that a call reads. With `onlyStreams`, of those that feed it. */
  private upstream(start: Call, onlyStreams: boolean): Call | undefined {
    const call = start.span.kind === "attempt" ? start.parent! : start;
    const { place, parent, span } = call;
    if (parent === undefined) return undefined;
    if (place === undefined || place.graph.kind === "state") {
      const isEarlier = (other: Call): boolean =>
        counts(other) && (span.index === undefined || other.span.index !== span.index);
      return onlyStreams ? undefined : this.latest(this.scope(parent).all, this.cursor, isEarlier);
    }
    const { graph, prefix, node } = place;
    const gathers = (name: string): boolean => GATHERING.has(this.places.node(graph, name)?.kind);
    const sources = this.places.sources(graph, node.name);
    const names = new Set(onlyStreams && !gathers(node.name) ? sources.filter(gathers) : sources);
    let last: Call | undefined;
    for (const name of names) {
      const found = this.callOf(prefix + name, parent);
      last = later(last, found);
      // A node that did not run, or has no span, passes on the wait for the nodes before it.
      if (found === undefined || gathers(name))
        for (const source of this.places.sources(graph, name)) names.add(source);
    }
    return last;
  }

  /** A call in the same item, or else outside it. Other items' calls are of no concern. */
  private callOf(path: string, from: Call): Call | undefined {
    let generator: Call | undefined;
    for (let owner: Call | undefined = from; owner !== undefined; owner = this.outside(owner)) {
      const calls = this.scope(owner).of(path);
      if (calls.length > 0) {
        const isOwnStream = generator !== undefined && (calls[0] === generator || calls[0]!.parent !== owner);
        return isOwnStream ? undefined : this.latest(calls, this.cursor);
      }
      generator = owner.parent?.span.kind === "attempt" ? owner.parent.parent : owner.parent;
    }
    return undefined;
  }
}

/** The steps cover each trace from its start to its end, in order, without overlap. */
export async function criticalPath(
  traces: readonly (readonly Call[])[],
  work: Work,
  places: Places,
  breathe: () => unknown,
): Promise<Step[]> {
  let steps: Step[] = [];
  for (const [root] of traces) steps = steps.concat(await new Walk(root!, work, places).run(breathe));
  return steps;
}
