/** Chooses a state graph's next calls from those that ran: by edges, routers, joins and commands. */
import { describe, messageOf, NodeFailure, quoted } from "../errors.js";
import { END, SEND, START } from "../graph/state.js";
import { obtain } from "../maps.js";
import type { Exits, JoinPlan, NodePlan, RouterPlan, StatePlan } from "../plan/state-plan.js";
import { seal } from "../seal.js";
import { type Fields, isPlain } from "../values.js";
import { isThenable } from "./calls.js";
import type { Checkpoint } from "./journal.js";

export interface NodeCall {
  readonly node: NodePlan;
  /** Set if `send` made the call. */
  readonly input: Fields | undefined;
}

/** A finished call, or the start. */
export interface Departure {
  readonly from: Exits;
  readonly goto: unknown;
}

interface Choice {
  readonly from: Exits;
  readonly router: RouterPlan | undefined;
  route: unknown;
}

function subject({ name }: Exits, router: RouterPlan | undefined): string {
  return `The ${router ? "router after" : "command of"} ${name === START ? "START" : `"${name}"`}`;
}

function routerFailure(from: Exits, router: RouterPlan, error: unknown): never {
  throw new NodeFailure("OP_FAILED", `${subject(from, router)} threw: ${messageOf(error)}`, error);
}

function ask(from: Exits, router: RouterPlan, state: Fields): unknown {
  try {
    const route = router.choose(state);
    return isThenable(route) ? route.then(undefined, (error) => routerFailure(from, router, error)) : route;
  } catch (error) {
    return routerFailure(from, router, error);
  }
}

export class Routing {
  private arrivals: Map<JoinPlan, Set<Exits>> | undefined = undefined;
  private readonly plan: StatePlan;

  constructor(plan: StatePlan) {
    this.plan = plan;
  }

  /** Calls by edge come first, once each and in declared order. Sends follow, in the order sent. */
  next(departures: readonly Departure[], state: Fields): NodeCall[] | Promise<NodeCall[]> {
    const nodes: NodePlan[] = [];
    const choices: Choice[] = [];
    const left = departures.length > 1 ? new Set<Exits>() : undefined;
    let pending: PromiseLike<unknown>[] | undefined;
    for (const { from, goto } of departures) {
      if (goto !== undefined) choices.push({ from, router: undefined, route: goto });
      // However many times a node was sent to, its edges are followed once.
      if (goto !== undefined || left?.has(from)) continue;
      left?.add(from);
      for (const target of from.targets) if (target !== undefined) nodes.push(target);
      for (const join of from.joins) if (this.arrive(join, from)) nodes.push(join.target);
      for (const router of from.routers) {
        const choice: Choice = { from, router, route: ask(from, router, state) };
        choices.push(choice);
        if (!isThenable(choice.route)) continue;
        const answered = Promise.resolve(choice.route).then((route) => Object.assign(choice, { route }));
        // A later router may throw before this one is awaited.
        answered.catch(() => {});
        pending = [...(pending ?? []), answered];
      }
    }
    return pending ? Promise.all(pending).then(() => this.resolve(nodes, choices)) : this.resolve(nodes, choices);
  }

  private resolve(nodes: NodePlan[], choices: readonly Choice[]): NodeCall[] {
    const sends: NodeCall[] = [];
    for (const choice of choices) {
      for (const entry of Array.isArray(choice.route) ? choice.route : [choice.route]) {
        const isSend = isPlain(entry) && SEND in entry && isPlain(entry.input);
        const node = this.find(isSend ? entry[SEND] : entry, choice, isSend);
        if (node !== undefined && isSend) sends.push({ node, input: seal(entry.input as Fields) });
        else if (node !== undefined) nodes.push(node);
      }
    }
    if (nodes.length + sends.length === 0 && this.arrivals?.size) nodes.push(this.giveUpWaiting(this.arrivals));
    if (nodes.length > 1) nodes.sort((left, right) => left.index - right.index);
    const calls: NodeCall[] = [];
    for (let at = 0; at < nodes.length; at++) {
      if (at === 0 || nodes[at] !== nodes[at - 1]) calls.push({ node: nodes[at]!, input: undefined });
    }
    return sends.length === 0 ? calls : calls.concat(sends);
  }

  private find(label: unknown, { from, router }: Choice, isSend: boolean): NodePlan | undefined {
    const known = (!isSend && router?.labels) || this.plan.nodes;
    const key = typeof label === "boolean" || typeof label === "number" ? String(label) : (label as string);
    if (known.has(key) || (key === END && !isSend)) return known.get(key);
    const fix = `Give one of ${quoted(known.keys())}, END, send(node, object), or an array of those.`;
    throw new NodeFailure("UNKNOWN_NODE", `${subject(from, router)} chose ${describe(label)}. ${fix}`);
  }

  /** Says whether the join is now full, in which case it starts afresh. */
  private arrive(join: JoinPlan, from: Exits): boolean {
    this.arrivals ??= new Map();
    return (
      obtain(this.arrivals, join, () => new Set()).add(from).size === join.sources.length && this.arrivals.delete(join)
    );
  }

  /** Nothing else is left to run, so a join goes on with what has arrived: first one that no other leads to. */
  private giveUpWaiting(arrivals: Map<JoinPlan, unknown>): NodePlan {
    const waiting = this.plan.joins.filter((join) => arrivals.has(join));
    const isFed = (join: JoinPlan): boolean =>
      waiting.some((other) => other !== join && join.sources.some((source) => other.leadsTo.has(source)));
    const join = waiting.find((candidate) => !isFed(candidate)) ?? waiting[0]!;
    arrivals.delete(join);
    return join.target;
  }

  get arrived(): Checkpoint["arrived"] {
    return [...(this.arrivals ?? [])].flatMap(([{ target, ordinal }, sources]) =>
      Array.from(sources, ({ name }) => [name, target.name, ordinal] as const),
    );
  }

  /** Takes up where a checkpoint left off, and gives its next calls. */
  load({ arrived, next }: Pick<Checkpoint, "arrived" | "next">): NodeCall[] {
    const { nodes } = this.plan;
    for (const [from, to, ordinal] of arrived) {
      const join = nodes.get(from)?.joins.find((join) => join.target.name === to && join.ordinal === ordinal);
      if (join !== undefined) this.arrive(join, nodes.get(from)!);
    }
    return next.map(({ node, input }) => {
      if (nodes.has(node)) return { node: nodes.get(node)!, input: seal(input) };
      throw new NodeFailure("GRAPH_CHANGED", `Its next node, "${node}", is no longer in the graph. Declare a rename.`);
    });
  }
}

export function storedCalls(calls: readonly NodeCall[]): Checkpoint["next"] {
  return calls.map(({ node, input }) => (input === undefined ? { node: node.name } : { node: node.name, input }));
}
