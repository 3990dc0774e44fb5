/** Adds the nodes for one pass through a graph's ops, and wires each to the emissions that it reads. */
import type { OpDefinition, Value } from "../../graph/definition.js";
import { op as makeOp } from "../../graph/op.js";
import type { NodeDefaults } from "../../graph/types.js";
import { withSchemas } from "../../plan/schemas.js";
import { obtain } from "../../support/maps.js";
import { closingBody, functionBody, generatorBody, markFailure, openingBody, type Site, type Warn } from "./bodies.js";
import type { Callee } from "./callees.js";
import { BRANCH_TARGET, compileGate, type Emission } from "./emission.js";
import { compileInputs, type Finder, type Source } from "./inputs.js";
import { areUnrelated, type Budget, type Context, encloses, type Instance, Layout, refuseJoin } from "./layout.js";
import { functionOp, type NodeSettings, type Nodes, refTo } from "./nodes.js";
import { type RowShape, unbatch } from "./results.js";
import { type GraphSpec, initialValue, type OpSpec, PARENT, type RefSpec, type Variable } from "./spec.js";
import { compileRef } from "./transforms.js";

const onError = { handler: /* @__PURE__ */ makeOp("operonx:failure", markFailure) };

export interface PassOptions {
  readonly graph: GraphSpec;
  readonly callees: ReadonlyMap<OpSpec, Callee>;
  readonly nodes: Nodes;
  /** The emission that holds the graph's variables. */
  readonly start: Value;
  readonly budget: Budget;
  readonly warn: Warn;
}

function keyOf({ owner, name }: Variable): string {
  return `${owner.length}:${owner}${name}`;
}

function routes({ op }: Instance): boolean {
  return op.branch !== undefined || op.outputs.has(BRANCH_TARGET);
}

/** Whether real time decides which of its soft edges fires first. */
function isRace({ after, needed }: Instance): boolean {
  return needed === 1 && new Set(after.map(({ epoch }) => epoch)).size > 1 && !after.some(routes);
}

function anyFired(emissions: Record<string, Emission | undefined>): object {
  return { ...emissions, fired: Object.values(emissions).some((emission) => emission?.fired) };
}

export function sentToGraph(op: OpSpec): [output: string, variable: string][] {
  return [...op.outputs].flatMap(([output, { ref }]) => (ref?.owner === PARENT ? [[output, ref.name]] : []));
}

export class Pass {
  readonly layout: Layout;
  private readonly options: PassOptions;
  /** The node whose value is the emission, for each instance added so far. */
  private readonly nodeOf = new Map<Instance, number>();
  /** From the node that streams a nested graph's items to the one that calls it. */
  private readonly batches = new Map<number, number>();
  private readonly senders = new Map<string, { from: Instance; output: string }[]>();
  private readonly shown = new Set<string>();
  /** The last synchronous op of each context and epoch. */
  private readonly tails = new Map<Context, Map<Instance | undefined, number>>();

  constructor(options: PassOptions) {
    const { graph, callees, budget } = options;
    this.options = options;
    this.layout = new Layout(graph, (op) => callees.get(op)!.yields, budget);
    for (const op of graph.ops.values()) {
      for (const { ref } of callees.get(op)!.params.values()) {
        for (const { owner, name } of ref === undefined ? [] : compileRef(ref).variables) {
          if (graph.ops.get(owner)?.inputs.has(name)) this.shown.add(owner);
        }
      }
    }
    for (const instance of this.layout.instances) {
      this.nodeOf.set(
        instance,
        instance.whenEmpty ? this.batches.get(this.nodeOf.get(instance.whenEmpty)!)! : this.add(instance),
      );
      for (const [output, { ref }] of instance.op.outputs) {
        if (ref !== undefined) obtain(this.senders, keyOf(ref), () => []).push({ from: instance, output });
      }
    }
  }

  /** Collects what ops sent to the graph's outputs. With `everyStream`, items that sent nothing have rows too. */
  rows(everyStream: boolean): { row: Value; shape: RowShape } {
    const writers = new Map<Context, Instance[]>();
    const streams = new Map<Context, Context[]>();
    for (const instance of this.layout.instances) {
      if (sentToGraph(instance.op).length > 0) obtain(writers, instance.givesIn, () => []).push(instance);
      if (instance.givesIn !== instance.runsIn) obtain(streams, instance.runsIn, () => []).push(instance.givesIn);
    }
    const rowOf = (context: Context): { row: Value; shape: RowShape } => {
      const own = writers.get(context) ?? [];
      const inner = (streams.get(context) ?? [])
        .map(rowOf)
        .filter(({ shape }) => everyStream || shape.writers.length + shape.streams.length > 0);
      const items = [
        context.opener === undefined ? this.options.start : refTo(this.nodeOf.get(context.opener)!, "fired"),
        ...own.map((instance) => refTo(this.nodeOf.get(instance)!)),
        ...inner.map(({ row }) => refTo(this.options.nodes.add("collect", { kind: "collect", value: row }))),
      ];
      const shape = { writers: own.map(({ op }) => sentToGraph(op)), streams: inner.map(({ shape }) => shape) };
      return { row: { kind: "array", items }, shape };
    };
    return rowOf(this.layout.top);
  }

  /** Gives the emissions of the first epoch in which an edge fires, each under its position. */
  private addRace({ op, after }: Instance): number {
    const { nodes } = this.options;
    const epochs = new Map<Instance | undefined, number[]>();
    for (const [position, { epoch }] of after.entries()) obtain(epochs, epoch, () => []).push(position);
    const candidates = Array.from(epochs.values(), (positions) => {
      const items = positions.map((position) => refTo(this.nodeOf.get(after[position]!)!));
      const group = nodes.helper(`${op.name}:edges`, anyFired, { kind: "object", keys: positions.map(String), items });
      const { route } = nodes.ifFired(`${op.name}:edges`, group);
      return refTo(nodes.add(`${op.name}:arrived`, { kind: "select", route, arms: [refTo(group)] }));
    });
    return nodes.add(`${op.name}:first`, { kind: "first", candidates });
  }

  private finder(reader: Instance, slotOf: (from: Instance | undefined) => number): Finder {
    const { graph, budget } = this.options;
    const reach = (from: Instance, name: string): Source[] => {
      budget.spend(1, reader.op);
      if (!this.nodeOf.has(from) || !encloses(from.givesIn, reader.runsIn)) return [];
      return [{ slot: slotOf(from), name, depth: from.givesIn.depth, timed: from.givesIn === reader.runsIn }];
    };
    const sentTo = (variable: Variable): Source[] =>
      (this.senders.get(keyOf(variable)) ?? []).flatMap(({ from, output }) => reach(from, output));
    const find = (ref: RefSpec): ReturnType<Finder["find"]> => {
      const { owner, name } = ref;
      if (owner === PARENT) {
        return {
          sources: [{ slot: slotOf(undefined), name, depth: -1, timed: false }, ...sentTo(ref)],
          initial: undefined,
        };
      }
      const instances = this.layout.instancesOf(owner);
      const isApart = ({ givesIn }: Instance): boolean => areUnrelated(givesIn, reader.runsIn);
      // An op that also runs in that stream is a soft join, which expects to see only one side.
      const joins = (from: Instance): boolean =>
        this.layout.instancesOf(reader.op.name).some(({ runsIn }) => encloses(from.givesIn, runsIn));
      if (instances.length === 1 && isApart(instances[0]!) && !joins(instances[0]!)) {
        refuseJoin(ref.path, [reader.runsIn, instances[0]!.givesIn]);
      }
      const sources = instances.flatMap((from) => reach(from, name));
      return { sources, initial: initialValue(graph.ops.get(owner)!, name) };
    };
    return { find, sentTo };
  }

  private wire(instance: Instance, callee: Callee): { site: Site; slots: Value } {
    const { op, after, needed } = instance;
    const items: Value[] = [];
    const slots = new Map<Instance | undefined, number>();
    const slotOf = (from: Instance | undefined): number =>
      obtain(slots, from, () => items.push(from ? refTo(this.nodeOf.get(from)!) : this.options.start) - 1);
    if (isRace(instance)) {
      const race = this.addRace(instance);
      for (const [position, earlier] of after.entries()) slots.set(earlier, items.push(refTo(race, `${position}`)) - 1);
    }
    const takes = (from: OpSpec | undefined): number => this.layout.takes(from, op);
    const edges = after.map((earlier) => ({
      slot: slotOf(earlier),
      routed: routes(earlier),
      takes: takes(earlier.op),
    }));
    if (edges.length === 0) edges.push({ slot: slotOf(undefined), routed: false, takes: takes(undefined) });
    const site = {
      fullName: op.fullName,
      gate: compileGate(op.name, edges, needed),
      read: compileInputs(op, callee.params, this.finder(instance, slotOf)),
      showsInputs: this.shown.has(op.name),
      warn: this.options.warn,
    };
    return { site, slots: { kind: "array", items } };
  }

  private add(instance: Instance): number {
    const { op, runsIn, givesIn, epoch } = instance;
    const callee = this.options.callees.get(op)!;
    const { site, slots } = this.wire(instance, callee);
    const parallel = [...op.inputs.values()].some(({ ref }) => ref?.parallel);
    const options: NodeDefaults = parallel ? { concurrency: this.options.graph.concurrency } : {};
    // Synchronous ops keep Operonx's order, which shows when they share scratch entries.
    const tails = obtain(this.tails, runsIn, () => new Map());
    const tail = tails.get(epoch);
    const settings = { after: tail === undefined ? [] : [tail], options };
    const node = this.addNodes(op, callee, site, slots, settings);
    if (givesIn === runsIn && !parallel) tails.set(epoch, node);
    return node;
  }

  private addNodes(op: OpSpec, callee: Callee, site: Site, slots: Value, settings: NodeSettings): number {
    const { nodes } = this.options;
    const { name } = op;
    const { definition, yields } = callee;
    const cache = op.cached && !yields && op.graph === undefined;
    const { pure, ...policies } = definition.defaults;
    if (definition.kind === "function" && Object.keys(policies).length === 0 && !cache && op.delayMs === 0) {
      const body = withSchemas(definition.body, definition.yields, definition.schemas);
      const wrapped = yields ? generatorBody(site, body) : functionBody(site, body);
      const input = !yields && slots.kind === "array" && slots.items.length === 1 ? slots.items[0]! : slots;
      return nodes.call(name, functionOp(definition.name, wrapped, yields, definition.defaults), input, settings);
    }

    const opening = nodes.call(`${name}:inputs`, functionOp("inputs", openingBody(site, op.delayMs)), slots, settings);
    const guard = nodes.ifFired(name, opening);
    if (op.graph !== undefined) {
      const called = nodes.call(name, definition, refTo(opening), { guard, options: settings.options });
      if (!yields) return called;
      const items = nodes.helper(`${name}:items`, unbatch, refTo(called), true);
      this.batches.set(items, called);
      return items;
    }
    const handled = definition.defaults.onError === undefined ? { onError } : {};
    const options = { ...settings.options, ...handled, ...(cache ? { cache: definition.defaults.cache ?? true } : {}) };
    const called = nodes.call(name, yielding(definition, yields), refTo(opening, "outputs"), { guard, options });
    return nodes.helper(`${name}:outputs`, closingBody(site), {
      kind: "array",
      items: [refTo(opening), refTo(called)],
    });
  }
}

/** Makes a generator of a function that returns its items. */
function yielding(definition: OpDefinition, yields: boolean): OpDefinition {
  if (definition.kind !== "function" || definition.yields === yields) return definition;
  const body = withSchemas(definition.body, false, definition.schemas);
  return functionOp(
    definition.name,
    async function* (input, context) {
      yield* (await body(input, context)) as AsyncIterable<unknown>;
    },
    true,
    definition.defaults,
  );
}
