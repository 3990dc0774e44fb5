/**
 * Works out, before any run, the order of a graph's ops and the streams in which each can start.
 *
 * Operonx keeps a fresh set of counts for each item, so one op can start in several contexts: once per item of a
 * generator in one arm of a branch, say, and once after the other arm. Each such place is an instance.
 */

import { specError } from "../../support/documents/spec-error.js";
import { quoted } from "../../support/errors.js";
import { obtain } from "../../support/maps.js";
import { ASYNC_ROUNDS } from "./emission.js";
import { type GraphSpec, type OpSpec, PARENT } from "./spec.js";

const DEEPEST_STREAM = 64;

/** The items of one instance that yields, or with no `opener` the call of the graph itself. */
export interface Context {
  readonly opener: Instance | undefined;
  readonly depth: number;
}

export interface Instance {
  readonly op: OpSpec;
  readonly runsIn: Context;
  givesIn: Context;
  /** The instances whose edges count towards it. An entry has none. */
  readonly after: readonly Instance[];
  readonly needed: number;
  /** The asynchronous op or join that it last waited for. Within one epoch, nothing depends on real time. */
  epoch: Instance | undefined;
  /** A graph whose only streams are in graphs nested in it emits once, outside any stream, if those have no items. */
  readonly whenEmpty?: Instance;
}

/** Bounds a translation, since instances and refs to shared variables can multiply. */
export class Budget {
  private left = 200_000;

  grant(units: number): void {
    this.left += 20 * units;
  }

  spend(units: number, op: OpSpec): void {
    this.left -= units;
    if (this.left >= 0) return;
    const message = "Too many streams or writers of one variable meet here. Move some of them into a nested graph.";
    throw specError(op.path, message, "UNSUPPORTED");
  }
}

interface Incoming {
  readonly from: OpSpec;
  readonly soft: boolean;
}

function roundsOf(op: OpSpec): number {
  return op.isAsync ? ASYNC_ROUNDS : 1;
}

/** `prompt` and `parser` are coroutines in Operonx, but never wait for anything. */
function waits({ type, isAsync, delayMs, graph }: OpSpec): boolean {
  if (graph !== undefined) return [...graph.ops.values()].some(waits);
  return delayMs > 0 || (isAsync && type !== "prompt" && type !== "parser");
}

/** Numbers the edges depth first, from 0 to 1. Ops that start in the same round do so in the order of their edges. */
function rankEdges(graph: GraphSpec): Map<string, Map<string, number>> {
  const ranks = new Map<string, Map<string, number>>();
  const total = [...graph.successors.values()].reduce((sum, edges) => sum + edges.length, graph.entries.size + 1);
  const pending = Array.from(graph.entries, (to) => ({ from: PARENT, to })).reverse();
  for (let count = 0; pending.length > 0; count++) {
    const { from, to } = pending.pop()!;
    const next = ranks.has(to) ? [] : (graph.successors.get(to) ?? []);
    for (const edge of next.toReversed()) pending.push({ from: to, to: edge.to });
    obtain(ranks, to, () => new Map()).set(from, count / total);
  }
  return ranks;
}

export function encloses(outer: Context, inner: Context): boolean {
  let context = inner;
  while (context.depth > outer.depth) context = context.opener!.runsIn;
  return context === outer;
}

export function areUnrelated(left: Context, right: Context): boolean {
  return !encloses(left, right) && !encloses(right, left);
}

export function refuseJoin(path: string, streams: readonly Context[]): never {
  const names = quoted(streams.map((stream) => stream.opener!.op.name));
  const message = `Joining the items of separate generators (${names}) is not supported. Yield both from one generator.`;
  throw specError(path, message, "UNSUPPORTED");
}

/** The ops in the order that Operonx would reach them if every edge fired. */
function sortOps(graph: GraphSpec, incoming: ReadonlyMap<string, Incoming[]>): OpSpec[] {
  const waiting = new Map([...incoming].map(([name, edges]) => [name, edges.length]));
  const order = [...new Set([...graph.entries, ...graph.ops.keys()])].filter((name) => !waiting.has(name));
  const times = new Map<string, number>();
  for (const name of order) {
    const time = (times.get(name) ?? 0) + roundsOf(graph.ops.get(name)!);
    times.set(name, time);
    for (const { to } of graph.successors.get(name) ?? []) {
      times.set(to, Math.max(times.get(to) ?? 0, time));
      waiting.set(to, waiting.get(to)! - 1);
      if (waiting.get(to) === 0) order.push(to);
    }
  }
  let stuck = [...waiting].find(([, count]) => count > 0)?.[0];
  if (stuck !== undefined) {
    // Walking back through stuck ops must come round to one that is on the cycle.
    for (const seen = new Set<string>(); !seen.has(stuck); ) {
      seen.add(stuck);
      stuck = incoming.get(stuck)!.find(({ from }) => waiting.get(from.name))!.from.name as string;
    }
    const message = 'This op is on a cycle of edges, which is not supported. Use a graph with a "loop_config".';
    throw specError(graph.ops.get(stuck)!.path, message, "UNSUPPORTED");
  }
  return order.sort((left, right) => times.get(left)! - times.get(right)!).map((name) => graph.ops.get(name)!);
}

export class Layout {
  readonly top: Context = { opener: undefined, depth: 0 };
  /** Each comes after all that it waits for. */
  readonly instances: Instance[] = [];
  private readonly byName = new Map<string, Instance[]>();
  /** Per op, the generators that are upstream of it or are it. */
  private readonly generators = new Map<OpSpec, ReadonlySet<OpSpec>>();
  private readonly ranks: ReadonlyMap<string, ReadonlyMap<string, number>>;
  private readonly yields: (op: OpSpec) => boolean;
  private readonly budget: Budget;

  constructor(graph: GraphSpec, yields: (op: OpSpec) => boolean, budget: Budget) {
    this.ranks = rankEdges(graph);
    this.yields = yields;
    this.budget = budget;
    const incoming = new Map<string, Incoming[]>();
    for (const [from, edges] of graph.successors) {
      for (const { to, soft } of edges) obtain(incoming, to, () => []).push({ from: graph.ops.get(from)!, soft });
    }
    for (const op of sortOps(graph, incoming)) {
      const edges = incoming.get(op.name) ?? [];
      budget.grant(1 + edges.length + op.inputs.size);
      this.noteGenerators(op, edges);
      if (!op.enabled) continue;
      if (graph.entries.has(op.name)) this.add(op, this.top, [], 1);
      this.place(op, edges, graph.counts.get(op.name));
    }
  }

  instancesOf(name: string): readonly Instance[] {
    return this.byName.get(name) ?? [];
  }

  /** What an edge adds to the time. An entry's has no `from`. */
  takes(from: OpSpec | undefined, to: OpSpec): number {
    return roundsOf(to) + this.ranks.get(to.name)!.get(from?.name ?? PARENT)!;
  }

  private noteGenerators(op: OpSpec, edges: readonly Incoming[]): void {
    const sets = [...new Set(edges.map(({ from }) => this.generators.get(from)!))].filter((set) => set.size > 0);
    const own = op.graph === undefined && this.yields(op) ? [op] : [];
    const shared = sets.length === 1 && own.length === 0;
    const generators = shared ? sets[0]! : new Set([...own, ...sets.flatMap((set) => [...set])]);
    if (!shared) this.budget.spend(generators.size, op);
    this.generators.set(op, generators);
  }

  private place(op: OpSpec, edges: readonly Incoming[], stated: number | undefined): void {
    const hard = edges.filter(({ soft }) => !soft);
    const count = stated ?? hard.length + Number(hard.length < edges.length);
    const arrivals = new Map<Context, Instance[]>();
    for (const { from } of edges) {
      for (const earlier of this.instancesOf(from.name)) obtain(arrivals, earlier.givesIn, () => []).push(earlier);
    }
    this.checkJoin(op, hard);
    for (const [context, after] of arrivals) {
      this.budget.spend(after.length + hard.length, op);
      // For a generator's items, the hard edges from outside its stream count as fired. A nested graph's get no such help.
      const generator = context.opener?.op;
      const isOutside = ({ from }: Incoming): boolean => !this.generators.get(from)!.has(generator!);
      const needed = count - (generator && !generator.graph ? hard.filter(isOutside).length : 0);
      if (needed > 0 && after.length >= needed) this.add(op, context, after, needed);
    }
  }

  private checkJoin(op: OpSpec, hard: readonly Incoming[]): void {
    let inner = this.top;
    for (const { from } of hard) {
      const [earlier, another] = this.instancesOf(from.name).filter(({ whenEmpty }) => !whenEmpty);
      if (earlier === undefined || another !== undefined) continue;
      if (areUnrelated(inner, earlier.givesIn)) refuseJoin(op.path, [inner, earlier.givesIn]);
      if (earlier.givesIn.depth > inner.depth) inner = earlier.givesIn;
    }
  }

  private add(op: OpSpec, runsIn: Context, after: readonly Instance[], needed: number): void {
    this.budget.spend(10, op);
    const instance: Instance = { op, runsIn, givesIn: runsIn, after, needed, epoch: undefined };
    if (this.yields(op)) instance.givesIn = { opener: instance, depth: runsIn.depth + 1 };
    if (instance.givesIn.depth > DEEPEST_STREAM) {
      throw specError(op.path, `Generators are nested over ${DEEPEST_STREAM} levels deep.`, "UNSUPPORTED");
    }
    const epochs = new Set(after.flatMap(({ epoch }) => epoch ?? []));
    instance.epoch = waits(op) || epochs.size > 1 ? instance : [...epochs][0];
    const isGenerator = (child: OpSpec): boolean => child.graph === undefined && this.yields(child);
    const mayBeEmpty = instance.givesIn !== runsIn && op.graph && ![...op.graph.ops.values()].some(isGenerator);
    const added = mayBeEmpty ? [instance, { ...instance, givesIn: runsIn, whenEmpty: instance }] : [instance];
    this.instances.push(...added);
    obtain(this.byName, op.name, () => []).push(...added);
  }
}
