/** What can be known about an op from outside, for code that offers it to a model or a client. */
import type { StandardSchemaV1 } from "@standard-schema/spec";
import type { OpDefinition, Schemas } from "./definition.js";
import { definitionOf } from "./op.js";
import type { NodeDefaults, Runnable } from "./types.js";

/** What can be known of an op without running it. */
export interface Signature {
  readonly name: string;
  /** `"compute"` is a kernel or a worker op, and `"graph"` either kind of graph. */
  readonly kind: "function" | "compute" | "graph";
  readonly yields: boolean;
  readonly input: StandardSchemaV1 | undefined;
  /** Of the result, or of each item. */
  readonly output: StandardSchemaV1 | undefined;
  /** The node options that it sets for itself. */
  readonly defaults: NodeDefaults;
}

function schemasOf(definition: OpDefinition): Schemas {
  if (definition.kind === "function") return definition.schemas;
  if (definition.kind === "compute") return definition.spec;
  const only = definition.graph.nodes[1];
  // A state graph keeps the options that it was written with.
  if (only?.kind === "machine") return { input: (only.machine as { source: Schemas }).source.input };
  return definition.graph.schemas;
}

/** The name and schemas of any op, graph or state graph. */
export function signatureOf(op: Runnable<never, unknown, boolean>): Signature {
  const definition = definitionOf(op);
  const { name, kind, yields, defaults } = definition;
  const { input, output } = schemasOf(definition);
  return { name, kind, yields, input, output, defaults: { ...defaults } };
}
