/** Turns a valid definition into a plan: each node becomes one or a few steps. */

import {
  type GraphDefinition,
  type Guard,
  type NodeDefinition,
  type RefValue,
  refsIn,
  type Value,
} from "../graph/definition.js";
import { hasPolicy } from "../graph/policies.js";
import type { NodeDefaults } from "../graph/types.js";
import type { Language } from "./expression/bind.js";
import { channelOnlyStreams, rejoiningStreams, selfAwaitingStreams } from "./flow.js";
import { lineOf } from "./line.js";
import { Order, type Plan, type Reader, type Scope, Step, StepKind } from "./plan.js";
import { compileReader, slotReader } from "./readers.js";
import { Residency } from "./residency.js";
import { checker, withSchemas } from "./schemas.js";
import { addShortcuts } from "./shortcuts.js";
import { type Streams, TOP } from "./streams.js";
import { Wiring } from "./wiring.js";

type NodeOf<Kind> = NodeDefinition & { kind: Kind };

const DEFAULT_BUFFER = 64;
/** The same with or without a queue, so that a graph behaves alike on one machine and on many. */
export const REMOTE_CONCURRENCY = 16;

export function isManaged(options: NodeDefaults): boolean {
  return (
    hasPolicy(options) || Boolean(options.timeoutMs || options.pauseBefore || options.pauseAfter || options.remote)
  );
}

export class Lowering {
  private readonly wiring = new Wiring();
  /** Per node, the step whose slot holds its value. */
  private readonly producers: Step[] = [];
  /** Per stream, its scope and the step that opens it. */
  private readonly scopes = new Map<number, Scope>();
  private readonly sources = new Map<number, Step>();
  private readonly latest: Step[] = [];
  /** Expressions that only a branch reads: it evaluates them itself, and only until one is true. */
  private readonly conditions = new Set<number>();
  /** Per scope, the largest `concurrency` in it. */
  private readonly widest = new Map<Scope, number>();
  private readonly residency: Residency;
  private readonly graph: GraphDefinition;
  private readonly streams: Streams;
  private readonly planOf: (graph: GraphDefinition) => Plan;

  constructor(graph: GraphDefinition, streams: Streams, planOf: (graph: GraphDefinition) => Plan) {
    this.graph = graph;
    this.streams = streams;
    this.planOf = planOf;
    this.residency = new Residency(graph, this.wiring);
    this.scopes.set(TOP, this.wiring.addScope(undefined, "input"));
    this.findConditions();
  }

  lower(): Plan {
    const { graph, wiring } = this;
    graph.nodes.forEach((node, index) => {
      this.producers[index] = this.lowerNode(node, index, this.scopes.get(this.streams.runsIn[index]!)!);
    });
    const ending = this.lowerResult();
    this.residency.addFrees();
    this.setWindows();
    wiring.finish();
    for (const step of this.latest) step.supersedes = wiring.downstreamOf(step);
    for (const scope of wiring.scopes.slice(1)) {
      // An item that left by a line cannot be called back, which "latest" may need to do.
      if (this.latest.length === 0) scope.line = lineOf(scope);
    }
    const [root] = wiring.scopes as [Scope];
    addShortcuts(root);
    return {
      name: graph.name,
      graph,
      root,
      scopeCount: wiring.scopes.length,
      stepCount: wiring.steps.length,
      ...ending,
    };
  }

  private findConditions(): void {
    const uses = new Map<number, number>();
    for (const need of [...this.streams.needs.flat(), ...refsIn(this.graph.result).map((ref) => ref.node)]) {
      uses.set(need, (uses.get(need) ?? 0) + 1);
    }
    for (const route of this.graph.nodes) {
      for (const value of route.kind === "route" ? route.conditions : []) {
        if (value.kind !== "ref" || value.path.length > 0 || uses.get(value.node) !== 1) continue;
        const node = this.graph.nodes[value.node]!;
        if (node.kind === "expr" && node.guard === route.guard) this.conditions.add(value.node);
      }
    }
  }

  /** Compiles `value` as `step` reads it, adding the edges that this implies and the slots read to `slots`. */
  private reader(step: Step, value: Value, inArena = false, slots: number[] = []): Reader {
    return compileReader(value, (ref: RefValue) => {
      const { producer, path } = this.residency.resolve(ref, this.producers[ref.node]!, inArena);
      const slot = this.wiring.read(step, producer);
      slots.push(slot);
      return { slot, path };
    });
  }

  private addStep(kind: StepKind, scope: Scope, name: string, guard: Guard | undefined): Step {
    const step = this.wiring.addStep(kind, scope, name);
    if (guard !== undefined) {
      const route = this.wiring.localise(this.producers[guard.route]!, scope);
      this.wiring.waitFor(step, route);
      // The route is its own reader here, which keeps its slot from being cleared.
      this.wiring.noteReader(route, route);
      step.guard = route.slot;
      step.arm = guard.arm;
    }
    return step;
  }

  private lowerNode(node: NodeDefinition, index: number, scope: Scope): Step {
    switch (node.kind) {
      case "input":
        return this.checked("input", scope.steps[0]!);
      case "call":
        return this.lowerCall(node, index, scope);
      case "loop": {
        const step = this.addAuthored(StepKind.Loop, node, scope, node.options, 1);
        step.read = this.reader(step, node.input);
        step.plan = this.planOf(node.body);
        step.until = (node.language as Language).compileUntil(node);
        step.maxTurns = node.max;
        return step;
      }
      case "machine": {
        const step = this.addStep(StepKind.Machine, scope, node.name, undefined);
        step.read = this.reader(step, node.input);
        step.machine = node.machine;
        return step;
      }
      case "expr": {
        if (this.conditions.has(index)) return scope.steps[0]!;
        const step = this.addStep(StepKind.Value, scope, node.name, node.guard);
        step.read = (node.language as Language).compileExpr(node, (value) => this.reader(step, value));
        return step;
      }
      case "route":
        return this.lowerRoute(node, scope);
      case "select":
        if (this.streams.givesIn[index] === index) return this.lowerStreamedSelect(node, index, scope);
        return this.lowerFirst(node.name, scope, node.arms, (arm) => ({ route: node.route, arm }));
      case "first":
        return this.lowerFirst(node.name, scope, node.candidates, () => node.guard, true);
      case "collect":
        return this.lowerCloser(StepKind.Collect, node.name, this.streams.closes[index]![0]!, node.value);
      case "iterate":
        return this.lowerChannel(node.name, this.streams.closes[index]![0]!, node.value);
    }
  }

  /** Adds the step of a node that takes node options. */
  private addAuthored(kind: StepKind, node: NodeDefinition, scope: Scope, options: NodeDefaults, usual: number): Step {
    const step = this.addStep(kind, scope, node.name, node.guard);
    step.authored = true;
    step.options = options;
    step.timeoutMs = options.timeoutMs ?? 0;
    step.managed = isManaged(options);
    step.placement = options.placement ?? "auto";
    for (const earlier of node.after) this.wiring.waitFor(step, this.wiring.localise(this.producers[earlier]!, scope));
    if (scope.parent === undefined) return step;

    const concurrency = options.concurrency ?? usual;
    if (concurrency === "latest") {
      step.order = Order.Start;
      this.latest.push(step);
    } else if (concurrency === 1) step.order = Order.Settle;
    else {
      step.limit = concurrency;
      // Started out of order, later items could take every slot and then wait for the items of an earlier one.
      if (kind === StepKind.Source) step.order = Order.Start;
      this.widest.set(scope, Math.max(this.widest.get(scope) ?? 0, Number(options.concurrency ?? 0)));
    }
    return step;
  }

  private lowerCall(node: NodeOf<"call">, index: number, scope: Scope): Step {
    const { op } = node;
    const kinds = { function: StepKind.Call, compute: StepKind.Compute, graph: StepKind.Graph };
    const options = { ...op.defaults, ...node.options };
    // The pool limits how many compute calls run at once, and needs to see the waiting ones to batch them.
    // With a timeout they wait here instead, where their clock has not started.
    const pooled = options.timeoutMs === undefined ? Infinity : 0;
    const usual = options.remote ? REMOTE_CONCURRENCY : op.kind === "compute" && !op.yields ? pooled : 1;
    const step = this.addAuthored(op.yields ? StepKind.Source : kinds[op.kind], node, scope, options, usual);
    step.op = op;
    step.read = this.reader(step, node.input, op.kind === "compute" && op.usesArena);
    if (op.kind === "function") step.body = withSchemas(op.body, op.yields, op.schemas);
    else if (op.kind === "graph") step.plan = this.planOf(op.graph);
    else step.spec = op.spec;
    this.residency.note(index, step);
    for (const ref of refsIn(node.input)) {
      if (this.graph.nodes[ref.node]!.kind === "iterate") this.closeAfter(step, this.producers[ref.node]!);
    }
    return op.yields ? this.openStream(index, step, options.buffer) : step;
  }

  private openStream(stream: number, source: Step, buffer: number | undefined): Step {
    const inner = this.wiring.addScope(source.scope, source.name);
    inner.window = buffer ?? 0;
    source.inner = inner;
    source.partner = new Step(StepKind.Pull, source.scope, source.name);
    source.partner.partner = source;
    this.scopes.set(stream, inner);
    this.sources.set(stream, source);
    return inner.steps[0]!;
  }

  private lowerRoute(node: NodeOf<"route">, scope: Scope): Step {
    const step = this.addStep(
      scope.parent === undefined ? StepKind.Route : StepKind.Value,
      scope,
      node.name,
      node.guard,
    );
    const tests = node.conditions.map((value) =>
      value.kind === "ref" && this.conditions.has(value.node)
        ? this.inlineCondition(step, this.graph.nodes[value.node] as NodeOf<"expr">)
        : this.reader(step, value),
    );
    step.read = (frame) => {
      let arm = 0;
      while (arm < tests.length && !tests[arm]!(frame)) arm++;
      return arm;
    };
    return step;
  }

  private inlineCondition(route: Step, node: NodeOf<"expr">): Reader {
    const slots: number[] = [];
    const test = (node.language as Language).compileExpr(node, (value) => this.reader(route, value, false, slots));
    return (frame) => !frame.allSkipped(slots) && test(frame);
  }

  private lowerFirst(
    name: string,
    scope: Scope,
    values: readonly Value[],
    guardOf: (position: number) => Guard | undefined,
    races = false,
  ): Step {
    const first = this.wiring.addStep(StepKind.First, scope, name);
    // A branch with no arms still needs one candidate, which is always skipped.
    const candidates = values.length > 0 ? values : [{ kind: "literal", value: undefined } as const];
    scope.waits[first.slot] = candidates.length;
    candidates.forEach((value, position) => {
      const candidate = this.addStep(StepKind.Candidate, scope, name, guardOf(values.length > 0 ? position : 1));
      candidate.partner = first;
      if (races) candidate.rank = position;
      candidate.read = this.reader(candidate, value);
      this.wiring.flow(candidate, first);
    });
    return first;
  }

  /** Each arm's stream goes through a channel, and the branch yields from the chosen one. */
  private lowerStreamedSelect(node: NodeOf<"select">, index: number, scope: Scope): Step {
    const opened = this.streams.closes[index]!;
    const arms = node.arms.map((value, arm) => {
      const guard = { route: node.route, arm };
      if (opened[arm] !== TOP) return this.lowerChannel(node.name, opened[arm]!, value);
      const single = this.addStep(StepKind.Value, scope, node.name, guard);
      const read = this.reader(single, value);
      single.read = (frame) => [read(frame)].values();
      return single;
    });
    const source = this.addStep(StepKind.Source, scope, node.name, undefined);
    const route = this.wiring.read(source, this.producers[node.route]!);
    const slots = arms.map((arm) => this.wiring.read(source, arm));
    source.read = ({ values }) => values[slots[values[route] as number] ?? -1] ?? [].values();
    source.body = (items) => items;
    if (scope.parent !== undefined) source.order = Order.Start;
    for (const arm of arms) if (arm.kind === StepKind.OpenChannel) this.closeAfter(source, arm);
    // The arm's generator has the buffer. Where that was set, a default one here would undo it.
    const buffers = opened.flatMap((stream) => (stream === TOP ? [] : [this.scopes.get(stream)!.window]));
    return this.openStream(index, source, buffers.includes(0) ? undefined : Math.max(...buffers));
  }

  /** Adds a step that waits for a whole stream, and the step in each item that reports to it. */
  private lowerCloser(kind: StepKind, name: string, stream: number, value: Value, open?: Step): Step {
    const inner = this.scopes.get(stream)!;
    const closer = this.wiring.addStep(kind, inner.parent!, name, open);
    this.wiring.waitFor(closer, this.sources.get(stream)!);
    inner.closers.push(closer);
    const reporter = this.wiring.addStep(open === undefined ? StepKind.Gather : StepKind.Offer, inner, name, closer);
    reporter.read = this.reader(reporter, value);
    if (open !== undefined) reporter.order = Order.SettleInStream;
    this.wiring.flow(reporter, open ?? closer);
    return closer;
  }

  private lowerChannel(name: string, stream: number, value: Value): Step {
    const source = this.sources.get(stream)!;
    const open = this.wiring.addStep(StepKind.OpenChannel, source.scope, name, source);
    this.wiring.noteReader(open, open);
    this.wiring.waitFor(source, open);
    this.lowerCloser(StepKind.EndChannel, name, stream, value, open);
    return open;
  }

  private closeAfter(reader: Step, open: Step): void {
    this.wiring.waitFor(this.wiring.addStep(StepKind.CloseChannel, open.scope, open.name, open), reader);
    if (reader.scope.parent !== undefined && reader.order === Order.None) reader.order = Order.Start;
  }

  /** Puts the graph's own schema, if it has one, behind `producer`. */
  private checked(side: "input" | "output", producer: Step): Step {
    const schema = this.graph.schemas[side];
    if (schema === undefined) return producer;
    const step = this.wiring.addStep(StepKind.Call, producer.scope, side);
    step.read = slotReader(this.wiring.read(step, producer));
    step.body = checker(schema, side);
    return step;
  }

  private lowerResult(): Pick<Plan, "result" | "resultSlot" | "output"> {
    const { graph, wiring } = this;
    const scope = this.scopes.get(this.streams.resultIn)!;
    // Stands for the caller: it has no slot and never runs, but keeps what the result reads from being cleared.
    const last = graph.yields
      ? wiring.addStep(StepKind.Offer, scope, "result")
      : new Step(StepKind.Value, scope, "result");
    let read: Reader;
    if (graph.schemas.output === undefined && graph.yields) read = this.reader(last, graph.result);
    else if (graph.schemas.output === undefined) {
      read = compileReader(graph.result, (ref) => {
        const { producer, path } = this.residency.resolve(ref, this.producers[ref.node]!, false);
        wiring.noteReader(producer, last);
        last.inputs.push(producer.slot);
        return { slot: producer.slot, path };
      });
    } else {
      const value = wiring.addStep(StepKind.Value, scope, "result");
      value.read = this.reader(value, graph.result);
      if (!graph.yields && graph.result.kind !== "ref") value.inputs.length = 0;
      const checked = this.checked("output", value);
      read = slotReader(graph.yields ? wiring.read(last, checked) : checked.slot);
      if (!graph.yields) last.inputs.push(checked.slot);
    }
    if (!graph.yields) {
      return { result: read, resultSlot: graph.result.kind === "ref" ? last.inputs[0]! : -1, output: undefined };
    }
    last.read = read;
    if (scope.parent !== undefined) last.order = Order.Settle;
    return { result: () => undefined, resultSlot: -1, output: last };
  }

  private setWindows(): void {
    const unbounded = selfAwaitingStreams(this.graph, this.streams);
    const rejoining = rejoiningStreams(this.graph, this.streams);
    const channelOnly = channelOnlyStreams(this.graph, this.streams);
    for (const stream of this.sources.keys()) {
      const scope = this.scopes.get(stream)!;
      // Twice the widest stage, so that a stage's slots refill while its results wait their turn.
      scope.window ||= Math.max(DEFAULT_BUFFER, 2 * (this.widest.get(scope) ?? 0));
      if (unbounded.has(stream)) scope.window = Infinity;
      scope.elastic = rejoining.has(stream) && scope.closers.length > 1;
      scope.feedsOnlyChannels = channelOnly.has(stream);
    }
  }
}
