/**
 * Records the nodes that a build function adds.
 * Mistakes are noted rather than thrown, so that validation can report all of them together.
 */
import { describe, type FaultCode, type GraphFault, MillraceError } from "../support/errors.js";
import { NODE_RULES, optionProblems, pickDefaults, type Rules, someText } from "../support/options.js";
import type { GraphDefinition, Guard, NodeBody, NodeDefinition, RefValue, Schemas, Value } from "./definition.js";
import { createRef, labelOf, type RefTarget, StreamMarker, targetOf } from "./ref.js";
import type { NodeOptions } from "./types.js";

const DEEPEST_ARGUMENT = 256;
const NOTHING: Value = { kind: "literal", value: undefined };

let current: Builder | undefined;

/** The builder of the graph whose build function is running. */
export function activeBuilder(caller: string): Builder {
  if (current !== undefined) return current;
  throw new MillraceError(
    "OUTSIDE_GRAPH",
    `${caller} adds a node, so it can only be called inside the build function of graph(name, build). ` +
      "To run an op by itself, use engine.run(op, input).",
  );
}

export class Builder {
  readonly nodes: NodeDefinition[] = [];
  /** The arm of a branch that is being built, if any. */
  guard: Guard | undefined;
  /** For a loop's body: the outer values that it reads. They follow the state in its input. */
  readonly captures: Value[] = [];
  /** For a loop's body: the outer refs that its nodes name in `after`. The whole loop waits for them. */
  readonly awaited: unknown[] = [];
  private readonly faults: GraphFault[] = [];
  private readonly names = new Set<string>();
  private readonly uses = new Map<string, number>();
  private readonly name: string;
  private readonly enclosing: Builder | undefined;

  constructor(name: string, enclosing?: Builder) {
    this.name = name;
    this.enclosing = enclosing;
    this.nodes.push({ kind: "input", name: "input", guard: undefined, after: [], options: {} });
  }

  /** Runs a build function on a ref to the input, or to a path inside it. */
  build(body: (input: never) => unknown, inputPath: readonly string[], schemas: Schemas): GraphDefinition {
    const outer = current;
    current = this;
    let returned: unknown;
    try {
      returned = body(this.ref(0, inputPath));
    } finally {
      current = outer;
    }
    const yields = returned instanceof StreamMarker;
    const result = this.result(returned instanceof StreamMarker ? returned.refs : returned, "result");
    return { name: this.name, nodes: this.nodes, result, yields, schemas, faults: this.faults };
  }

  /** Converts what a build function, an arm or a loop's body returned. */
  result(returned: unknown, node: string): Value {
    if (!(returned instanceof Promise)) return this.value(returned, node);
    // Its rejection would only repeat this fault, as an unhandled one.
    returned.catch(() => {});
    this.fault("INVALID_ARGUMENT", node, "Building a graph is synchronous. Remove async, and await inside an op.");
    return NOTHING;
  }

  /** Takes the name in `options`, or the next free one made from `base`. */
  claimName(base: string, options?: NodeOptions): string {
    const chosen = options?.name;
    if (chosen !== undefined && someText.accepts(chosen)) {
      if (this.names.has(chosen)) this.fault("DUPLICATE_NAME", chosen, "Two nodes have this name. Rename one.");
      this.names.add(chosen);
      return chosen;
    }
    let use = this.uses.get(base) ?? 0;
    let name: string;
    do name = ++use === 1 ? base : `${base}#${use}`;
    while (this.names.has(name));
    this.uses.set(base, use);
    this.names.add(name);
    return name;
  }

  add(name: string, body: NodeBody, options?: NodeOptions, rules: Rules = NODE_RULES): number {
    for (const problem of optionProblems(options, rules)) this.fault("INVALID_ARGUMENT", name, problem);
    const after = this.orderEdges(options?.after, name);
    return this.nodes.push({ name, guard: this.guard, after, options: pickDefaults(options), ...body }) - 1;
  }

  ref<R>(node: number, path: readonly string[] = []): R {
    return createRef({ owner: this, node, nodeName: this.nodes[node]!.name, path });
  }

  fault(code: FaultCode, node: string, message: string): void {
    this.faults.push({ code, node, message });
  }

  /** Converts an argument, which may hold refs at any depth, for the node called `node`. */
  value(argument: unknown, node: string, within: object[] = []): Value {
    const target = targetOf(argument);
    if (target !== undefined) return this.refValue(target, node);
    if (typeof argument !== "object" || argument === null) return { kind: "literal", value: argument };
    if (argument instanceof StreamMarker) {
      this.fault("MISUSED_STREAM", node, "stream(…) can only be a graph's whole result. Use the refs themselves here.");
      return NOTHING;
    }
    const prototype: unknown = Object.getPrototypeOf(argument);
    if (!Array.isArray(argument) && prototype !== Object.prototype && prototype !== null) {
      return this.opaqueValue(argument, node);
    }
    if (within.length >= DEEPEST_ARGUMENT || within.includes(argument)) {
      const message = `An argument contains itself or is over ${DEEPEST_ARGUMENT} levels deep. Pass it in the run's input.`;
      this.fault("INVALID_ARGUMENT", node, message);
      return NOTHING;
    }
    within.push(argument);
    const members: unknown[] = Array.isArray(argument) ? Array.from(argument) : Object.values(argument);
    const items = members.map((member) => this.value(member, node, within));
    within.pop();
    // Other literals are rebuilt for each call, so that an op that changes one cannot affect another run.
    if (Object.isFrozen(argument) && items.every((item) => item.kind === "literal")) {
      return { kind: "literal", value: argument };
    }
    return Array.isArray(argument) ? { kind: "array", items } : { kind: "object", keys: Object.keys(argument), items };
  }

  private opaqueValue(argument: object, node: string): Value {
    const isCollection = argument instanceof Map || argument instanceof Set;
    const members = ArrayBuffer.isView(argument) ? [] : isCollection ? [...argument.values()] : Object.values(argument);
    if (members.some(targetOf)) {
      const message = `A ref inside ${describe(argument)} cannot be filled in. Use a plain object or an array.`;
      this.fault("INVALID_ARGUMENT", node, message);
    }
    return { kind: "literal", value: argument };
  }

  private refValue(target: RefTarget, node: string): Value {
    if (target.owner === null) return { kind: "scratch", path: target.path };
    if (target.owner === this) return { kind: "ref", node: target.node, path: target.path };
    if (this.enclosing?.sees(target)) {
      return { kind: "ref", node: 0, path: [String(this.captures.push(this.enclosing.refValue(target, node)))] };
    }
    const message =
      `The ref "${labelOf(target)}" belongs to another graph or to a loop's body. ` +
      "Pass it in through the input, or out through the result.";
    this.fault("FOREIGN_REF", node, message);
    return NOTHING;
  }

  private sees(target: RefTarget): boolean {
    return target.owner === this || (this.enclosing?.sees(target) ?? false);
  }

  private orderEdges(after: unknown, node: string): number[] {
    if (after === undefined) return [];
    const edges: RefValue[] = [];
    for (const entry of Array.isArray(after) ? after : [after]) {
      const target = targetOf(entry);
      if (target?.owner !== this && target?.owner && this.enclosing?.sees(target)) {
        this.awaited.push(entry);
        continue;
      }
      const value = target?.owner ? this.refValue(target, node) : undefined;
      if (value === undefined) {
        this.fault("INVALID_ARGUMENT", node, `"after" takes refs to nodes, not ${describe(entry)}.`);
      } else if (value.kind === "ref") edges.push(value);
    }
    return edges.map((edge) => edge.node);
  }
}
