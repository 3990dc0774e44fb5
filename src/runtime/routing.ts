/** Chooses a state graph's next calls from those that ran: by edges, routers, joins and commands. */

import { END, SEND, START } from "../graph/state.js";
import type { Exits, JoinPlan, NodeCall, NodePlan, RouterPlan, StatePlan, Wave } from "../plan/state-plan.js";
import { reachableFrom } from "../plan/state-topology.js";
import { describe, messageOf, NodeFailure, quoted } from "../support/errors.js";
import { obtain } from "../support/maps.js";
import { seal } from "../support/seal.js";
import { type Fields, isPlain } from "../support/values.js";
import { isThenable } from "./calls.js";
import type { Checkpoint } from "./journal.js";
import { privateView } from "./state-values.js";

const MOST_WAVES = 1000;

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

  /** The wave after `wave`. `gotos` has the `goto` of each of its calls that gave one. */
  next(wave: Wave, gotos: readonly unknown[] | undefined, state: Fields, hasOpen: boolean): Wave | Promise<Wave> {
    if (wave.next !== undefined && gotos === undefined && !this.arrivals?.size) return wave.next;
    const sources = wave === this.plan.opening ? [this.plan.entry] : wave.calls.map((call) => call.node);
    const nodes: NodePlan[] = [];
    const choices: Choice[] = [];
    const left = sources.length > 1 ? new Set<Exits>() : undefined;
    let pending: PromiseLike<unknown>[] | undefined;
    for (let at = 0; at < sources.length; at++) {
      const from = sources[at]!;
      const goto = gotos?.[at];
      if (goto !== undefined) choices.push({ from, router: undefined, route: goto });
      // However many times a node was sent to, its edges are followed once.
      if (goto !== undefined || left?.has(from)) continue;
      left?.add(from);
      for (const target of from.targets) if (target !== undefined) nodes.push(target);
      for (const join of from.joins) if (this.arrive(join, from)) nodes.push(join.target);
      for (const router of from.routers) {
        const choice: Choice = { from, router, route: ask(from, router, privateView(state, hasOpen)) };
        choices.push(choice);
        if (!isThenable(choice.route)) continue;
        const answered = Promise.resolve(choice.route).then((route) => Object.assign(choice, { route }));
        // A later router may throw before this one is awaited.
        answered.catch(() => {});
        pending = [...(pending ?? []), answered];
      }
    }
    if (pending !== undefined) return Promise.all(pending).then(() => this.resolve(nodes, choices));
    const isFixed = choices.length === 0 && !this.arrivals?.size && sources.every((from) => from.joins.length === 0);
    const next = this.resolve(nodes, choices);
    const { waves } = this.plan;
    if (!isFixed || waves.size >= MOST_WAVES) return next;
    wave.next =
      next.calls.length === 1 ? next : obtain(waves, String(next.calls.map((call) => call.node.index)), () => next);
    return wave.next;
  }

  /** Calls by edge come first, once each and in declared order. Sends follow, in the order sent. */
  private resolve(nodes: NodePlan[], choices: readonly Choice[]): Wave {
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
    if (nodes.length === 1 && sends.length === 0) return nodes[0]!.alone;
    nodes.sort((left, right) => left.index - right.index);
    const calls: NodeCall[] = [];
    for (let at = 0; at < nodes.length; at++) {
      if (at === 0 || nodes[at] !== nodes[at - 1]) calls.push({ node: nodes[at]!, input: undefined });
    }
    return { calls: calls.concat(sends), next: undefined };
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
    const following = new Map(
      waiting.length > 1 ? waiting.map((join) => [join, reachableFrom(join.target).add(join.target)]) : [],
    );
    const isFed = (join: JoinPlan): boolean =>
      waiting.some((other) => other !== join && join.sources.some((source) => following.get(other)!.has(source)));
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
  load({ arrived, next }: Pick<Checkpoint, "arrived" | "next">): Wave {
    const { nodes } = this.plan;
    for (const [from, to, ordinal] of arrived) {
      const join = nodes.get(from)?.joins.find((join) => join.target.name === to && join.ordinal === ordinal);
      if (join !== undefined) this.arrive(join, nodes.get(from)!);
    }
    const calls = next.map(({ node, input }) => {
      if (nodes.has(node)) return { node: nodes.get(node)!, input: seal(input) };
      throw new NodeFailure("GRAPH_CHANGED", `Its next node, "${node}", is no longer in the graph. Declare a rename.`);
    });
    return { calls, next: undefined };
  }
}

/** A plan may bring rules of its own, as one imported with barriers does. */
export function routingOf(plan: StatePlan & { readonly routing?: () => Routing }): Routing {
  return plan.routing?.() ?? new Routing(plan);
}

export function storedCalls(calls: readonly NodeCall[]): Checkpoint["next"] {
  return calls.map(({ node, input }) => (input === undefined ? { node: node.name } : { node: node.name, input }));
}
