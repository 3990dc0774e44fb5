/** `op`, and the callable handle that every kind of op shares. */
import type { StandardSchemaV1 } from "@standard-schema/spec";
import { describe, MillraceError } from "../support/errors.js";
import { DEFINITION, OP_RULES, pickDefaults, requireOptions, someText } from "../support/options.js";
import { activeBuilder } from "./builder.js";
import type { OpBody, OpDefinition, Schemas } from "./definition.js";
import type { NodeDefaults, NodeOptions, Op, OpContext } from "./types.js";

/** Wraps a definition in the function that adds it to a graph. */
export function createOp<Handle>(definition: OpDefinition): Handle {
  const call = (input: unknown = {}, options?: NodeOptions): unknown => {
    const builder = activeBuilder(`Calling the op "${definition.name}"`);
    const name = builder.claimName(definition.name, options);
    return builder.ref(builder.add(name, { kind: "call", op: definition, input: builder.value(input, name) }, options));
  };
  return Object.defineProperties(call, {
    name: { value: definition.name },
    [DEFINITION]: { value: definition },
  }) as Handle;
}

/** Whether a value is an op of any kind, graphs included, rather than a plain function. */
export function isOp(value: unknown): value is Op<Record<string, unknown>, unknown, boolean> {
  return typeof value === "function" && DEFINITION in value;
}

export function definitionOf(handle: unknown): OpDefinition {
  const definition = (handle as { [DEFINITION]?: OpDefinition } | null | undefined)?.[DEFINITION];
  if (definition !== undefined) return definition;
  throw new MillraceError(
    "INVALID_ARGUMENT",
    `Expected an op or a graph, not ${describe(handle)}. Make one with op(name, body) or graph(name, build).`,
  );
}

/** Checks the arguments that `op` and `graph` have in common. */
export function requireSignature(caller: string, name: unknown, body: unknown, options: unknown): void {
  if (!someText.accepts(name) || typeof body !== "function") {
    const given = `${describe(name)} and ${describe(body)}`;
    throw new MillraceError("INVALID_ARGUMENT", `${caller}() takes a name and a function, not ${given}.`);
  }
  requireOptions(`${caller}("${name}")`, options, OP_RULES);
}

export function isGeneratorFunction(body: object): boolean {
  const tag = (body as { [Symbol.toStringTag]?: string })[Symbol.toStringTag];
  return tag === "GeneratorFunction" || tag === "AsyncGeneratorFunction";
}

export type MaybeSchema = StandardSchemaV1 | undefined;

/** An op's schemas, and its defaults for the node options. */
export interface OpOptions<In extends MaybeSchema = MaybeSchema, Out extends MaybeSchema = MaybeSchema>
  extends NodeDefaults {
  /** Checks and converts the input before the body sees it. */
  readonly input?: In;
  /** Checks and converts the result, or each item. */
  readonly output?: Out;
}

/** What a schema takes, or `Otherwise` without one. */
export type Takes<S, Otherwise> = S extends StandardSchemaV1 ? StandardSchemaV1.InferInput<S> : Otherwise;
/** What a schema gives, or `Otherwise` without one. */
export type Gives<S, Otherwise> = S extends StandardSchemaV1 ? StandardSchemaV1.InferOutput<S> : Otherwise;

type AnyGenerator<Item> = Generator<Item, unknown, undefined> | AsyncGenerator<Item, unknown, undefined>;
type BodyResult<Output> = Output | PromiseLike<Output> | AnyGenerator<Output>;

export type YieldsOf<Result> = [Result] extends [never]
  ? false
  : [Result] extends [AnyGenerator<unknown>]
    ? true
    : false;
export type OutputOf<Result> = Result extends AnyGenerator<infer Item> ? Item : Awaited<Result>;

/**
 * Makes an op from a function that takes one object and returns or yields objects.
 * @example
 * const shout = op("shout", ({ text }: { text: string }) => ({ result: text.toUpperCase() }));
 */
export function op<
  In extends StandardSchemaV1,
  Result extends BodyResult<Takes<Out, object>>,
  Out extends MaybeSchema = undefined,
>(
  name: string,
  body: (input: StandardSchemaV1.InferOutput<In>, context: OpContext) => Result,
  options: OpOptions<In, Out> & { readonly input: In },
): Op<StandardSchemaV1.InferInput<In>, Gives<Out, OutputOf<Result>>, YieldsOf<Result>>;
export function op<Input, Result extends BodyResult<Takes<Out, object>>, Out extends MaybeSchema = undefined>(
  name: string,
  body: (input: Input, context: OpContext) => Result,
  options?: OpOptions<undefined, Out>,
): Op<unknown extends Input ? object : Input, Gives<Out, OutputOf<Result>>, YieldsOf<Result>>;
export function op(name: string, body: OpBody, options?: OpOptions): unknown {
  requireSignature("op", name, body, options);
  const schemas: Schemas = { input: options?.input, output: options?.output };
  const yields = isGeneratorFunction(body);
  return createOp({ kind: "function", name, body, yields, schemas, defaults: pickDefaults(options) });
}

export const builtInGraphs = /* @__PURE__ */ new WeakSet<OpDefinition>();

/** Marks a graph whose own ops are not exported, so that a spec names it as it would an op. */
export function builtIn<Graph>(graph: Graph): Graph {
  builtInGraphs.add(definitionOf(graph));
  return graph;
}
