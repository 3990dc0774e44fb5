/** A graph definition under construction. Unlike `Builder`, it takes values that are already converted. */
import type {
  GraphDefinition,
  Guard,
  NodeBody,
  NodeDefinition,
  OpBody,
  OpDefinition,
  Value,
} from "../../graph/definition.js";
import type { NodeDefaults } from "../../graph/types.js";

export interface NodeSettings {
  readonly guard?: Guard;
  readonly after?: readonly number[];
  readonly options?: NodeDefaults;
}

export function refTo(node: number, ...path: string[]): Value {
  return { kind: "ref", node, path };
}

export function functionOp(name: string, body: OpBody, yields = false, defaults: NodeDefaults = {}): OpDefinition {
  return { kind: "function", name, body, yields, schemas: {}, defaults };
}

export class Nodes {
  private readonly nodes: NodeDefinition[] = [];
  private readonly names = new Set<string>();

  constructor() {
    this.add("input", { kind: "input" });
  }

  add(base: string, body: NodeBody, { guard, after = [], options = {} }: NodeSettings = {}): number {
    let name = base;
    while (this.names.has(name)) name += `#${this.nodes.length}`;
    this.names.add(name);
    return this.nodes.push({ ...body, name, guard, after, options }) - 1;
  }

  call(name: string, op: OpDefinition, input: Value, settings?: NodeSettings): number {
    return this.add(name, { kind: "call", op, input }, settings);
  }

  /** Adds a node of the importer's own, with no effects. */
  helper(name: string, body: OpBody, input: Value, yields = false): number {
    return this.call(name, functionOp(name, body, yields, { pure: true }), input);
  }

  /** The guard for nodes that run only if the emission of `node` fired. */
  ifFired(name: string, node: number): Guard {
    return { route: this.add(`${name}:fired`, { kind: "route", conditions: [refTo(node, "fired")] }), arm: 0 };
  }

  finish(name: string, result: number): GraphDefinition {
    return { name, nodes: this.nodes, result: refTo(result), yields: false, schemas: {}, faults: [] };
  }
}
