/**
 * What authoring produces: plain data that says what a graph is, and nothing of how it runs.
 * A node only ever refers to nodes before it, so the list is in topological order and has no cycle.
 */
import type { StandardSchemaV1 } from "@standard-schema/spec";
import type { GraphFault } from "../support/errors.js";
import type { NodeDefaults, OpContext } from "./types.js";

export interface RefValue {
  readonly kind: "ref";
  readonly node: number;
  readonly path: readonly string[];
}

export type Value =
  | RefValue
  | { readonly kind: "literal"; readonly value: unknown }
  | { readonly kind: "scratch"; readonly path: readonly string[] }
  | { readonly kind: "array"; readonly items: readonly Value[] }
  | { readonly kind: "object"; readonly keys: readonly string[]; readonly items: readonly Value[] };

export type OpBody = (input: never, context: OpContext) => unknown;

/** Describes compute work. The runtime hands it to the compute layer without looking inside. */
export type ComputeSpec = object;

/** A compiled state graph. It brings its own scheduler, so that a bundle without state graphs has none. */
export type MachineSpec = object;

/** The compiler of a node's expression. */
export type LanguageSpec = object;

export interface Schemas {
  readonly input?: StandardSchemaV1 | undefined;
  readonly output?: StandardSchemaV1 | undefined;
}

export type OpDefinition = {
  readonly name: string;
  readonly yields: boolean;
  readonly defaults: NodeDefaults;
} & (
  | { readonly kind: "function"; readonly body: OpBody; readonly schemas: Schemas }
  | {
      readonly kind: "compute";
      readonly spec: ComputeSpec;
      /** Whether it can take and leave arrays in the arena. */
      readonly usesArena: boolean;
    }
  | { readonly kind: "graph"; readonly graph: GraphDefinition }
);

/** Says that a node was added inside one arm of a branch. */
export interface Guard {
  readonly route: number;
  readonly arm: number;
}

export type NodeBody =
  | { readonly kind: "input" }
  | { readonly kind: "call"; readonly op: OpDefinition; readonly input: Value }
  | { readonly kind: "machine"; readonly machine: MachineSpec; readonly input: Value }
  | {
      readonly kind: "expr";
      readonly language: LanguageSpec;
      readonly source: string;
      readonly names: readonly string[];
      readonly values: Value[];
    }
  | { readonly kind: "route"; readonly conditions: readonly Value[] }
  | { readonly kind: "select"; readonly route: number; readonly arms: readonly Value[] }
  | { readonly kind: "first"; readonly candidates: readonly Value[] }
  | { readonly kind: "collect" | "iterate"; readonly value: Value }
  | {
      readonly kind: "loop";
      readonly language: LanguageSpec;
      /** The body's input: the first state, then each outer value that the body reads. */
      readonly input: Value;
      readonly body: GraphDefinition;
      readonly until: string;
      readonly max: number;
    };

export type NodeDefinition = NodeBody & {
  readonly name: string;
  readonly guard: Guard | undefined;
  readonly after: readonly number[];
  readonly options: NodeDefaults;
};

export interface GraphDefinition {
  readonly name: string;
  /** Node 0 is the input. */
  readonly nodes: readonly NodeDefinition[];
  readonly result: Value;
  readonly yields: boolean;
  readonly schemas: Schemas;
  /** Faults noticed during authoring, kept so that they are reported with the rest. */
  readonly faults: readonly GraphFault[];
}

/** Every ref in a value, in the order written. */
export function refsIn(value: Value, found: RefValue[] = []): RefValue[] {
  if (value.kind === "ref") found.push(value);
  else if ("items" in value) for (const item of value.items) refsIn(item, found);
  return found;
}

/** The values that a node reads. */
export function valuesOf(node: NodeBody): readonly Value[] {
  switch (node.kind) {
    case "input":
      return [];
    case "call":
    case "machine":
    case "loop":
      return [node.input];
    case "expr":
      return node.values;
    case "route":
      return node.conditions;
    case "select":
      return node.arms;
    case "first":
      return node.candidates;
    case "collect":
    case "iterate":
      return [node.value];
  }
}
