/** `graph`: builds a definition and compiles it at once, so that its faults show where it is written. */
import type { StandardSchemaV1 } from "@standard-schema/spec";
import { Builder } from "../graph/builder.js";
import { createOp, type Gives, type MaybeSchema, type OpOptions, requireSignature } from "../graph/op.js";
import type { Op, Ref, Resolved, Streamed } from "../graph/types.js";
import { pickDefaults } from "../support/options.js";
import { planOf } from "./compile.js";

type GraphOp<Input, Result, Out> = [Result] extends [Streamed<infer Item>]
  ? Op<Input, Gives<Out, Item>, true>
  : Op<Input, Gives<Out, Resolved<Result>>, false>;

/**
 * Makes an op from other ops. `build` runs once, now: each op that it calls becomes a node.
 * @example
 * const loud = graph("loud", (input: Ref<{ text: string }>) => shout({ text: input.text }));
 */
export function graph<In extends StandardSchemaV1, Result, Out extends MaybeSchema = undefined>(
  name: string,
  build: (input: Ref<StandardSchemaV1.InferOutput<In>>) => Result,
  options: OpOptions<In, Out> & { readonly input: In },
): GraphOp<StandardSchemaV1.InferInput<In>, Result, Out>;
export function graph<Input = object, Result = unknown, Out extends MaybeSchema = undefined>(
  name: string,
  build: (input: Ref<Input>) => Result,
  options?: OpOptions<undefined, Out>,
): GraphOp<Input, Result, Out>;
export function graph(name: string, build: (input: never) => unknown, options?: OpOptions): unknown {
  requireSignature("graph", name, build, options);
  const definition = new Builder(name).build(build, [], { input: options?.input, output: options?.output });
  planOf(definition);
  const { yields } = definition;
  return createOp({ kind: "graph", name, graph: definition, yields, defaults: pickDefaults(options) });
}
