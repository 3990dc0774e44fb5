/** The spec format, in zod. `spec/millrace.schema.json` is made from it. */
import * as z from "zod/mini";

export const VERSION = 1;

const optional = z.optional;
const name = z.string().check(z.minLength(1));
const count = z.int().check(z.minimum(1));
const limit = z.union([count, z.literal("unlimited")]);
const milliseconds = z.number().check(z.minimum(0));
const names = z.array(name);
const nameMap = z.record(z.string(), name);
const note = optional(z.string());

function described<Schema extends z.ZodMiniType>(schema: Schema, id: string, description: string): Schema {
  z.globalRegistry.add(schema, { id: `millrace.${id}`, description });
  return schema;
}

const value = described(
  z.unknown(),
  "value",
  'Any JSON, in which "$node.field" is a ref and "$$" is a plain dollar sign.',
);
const callee = z.union([name, z.strictObject({ graph: name })]);

const policies = {
  timeoutMs: optional(milliseconds),
  retry: optional(
    described(
      z.union([
        z.boolean(),
        count,
        z.partial(
          z.strictObject({
            attempts: limit,
            delayMs: milliseconds,
            factor: z.number(),
            maxDelayMs: milliseconds,
            jitter: z.number(),
            when: name,
          }),
        ),
      ]),
      "retry",
      "Attempts again after a failure.",
    ),
  ),
  breaker: optional(
    described(
      z.union([
        z.boolean(),
        z.partial(z.strictObject({ name, failures: count, resetMs: milliseconds, successes: count })),
      ]),
      "breaker",
      "Stops calling after failures in a row.",
    ),
  ),
  group: optional(z.union([name, z.literal(false)])),
  cache: optional(
    described(
      z.union([
        z.boolean(),
        z.partial(
          z.strictObject({
            maxEntries: count,
            maxBytes: count,
            ttlMs: z.union([milliseconds, z.literal("unlimited")]),
            key: name,
          }),
        ),
      ]),
      "cache",
      "Keeps results by input.",
    ),
  ),
  onError: optional(
    described(
      z.union([
        z.enum(["fail", "skip", "record"]),
        z.strictObject({ fallback: value }),
        z.strictObject({ handler: callee }),
      ]),
      "onError",
      "What happens after the last attempt.",
    ),
  ),
};

const concurrency = optional(z.union([count, z.enum(["unlimited", "latest"])]));
const options = {
  concurrency,
  buffer: optional(limit),
  placement: optional(z.enum(["auto", "inline", "pool"])),
  remote: optional(z.union([name, z.literal(false)])),
  version: optional(name),
  pure: optional(z.boolean()),
  pauseBefore: optional(z.boolean()),
  pauseAfter: optional(z.boolean()),
  ...policies,
};
const optionsAlone = z.strictObject(options);
const after = optional(z.array(value));

export const MODEL_KINDS = ["llm", "chat", "embed", "rerank"] as const;
export type ModelKind = (typeof MODEL_KINDS)[number];
export type ModelSpec = { [Kind in ModelKind]: Record<Kind, unknown> }[ModelKind];

const model = described(
  z.union([name, z.looseObject({ resource: z.union([name, names]) })]),
  "model",
  "A resource's name, or the options of this op in millrace/ai.",
);

function modelKinds<Shape extends z.core.$ZodLooseShape>(rest: Shape) {
  return {
    llm: z.strictObject({ llm: model, ...rest }),
    chat: z.strictObject({ chat: model, ...rest }),
    embed: z.strictObject({ embed: model, ...rest }),
    rerank: z.strictObject({ rerank: model, ...rest }),
  };
}

/** The loader checks one level at a time, which gives better errors, so it passes `unknown` for the parts. */
function kindsOfNode(node: z.ZodMiniType) {
  const nodes = optional(z.record(z.string(), node));
  const call = { description: note, input: optional(value), after, ...options };
  const arm = { nodes, result: optional(value) };
  return {
    op: z.strictObject({ op: name, ...call }),
    graph: z.strictObject({ graph: name, ...call }),
    expr: z.strictObject({ expr: z.string(), with: optional(z.record(z.string(), value)), description: note }),
    branch: z.strictObject({
      branch: z.array(z.strictObject({ if: value, ...arm })),
      else: optional(z.strictObject(arm)),
      description: note,
    }),
    loop: z.strictObject({
      loop: value,
      ...arm,
      until: z.string(),
      max: optional(limit),
      after,
      concurrency,
      timeoutMs: policies.timeoutMs,
      description: note,
    }),
    first: z.strictObject({ first: z.array(value), description: note }),
    collect: z.strictObject({ collect: value, description: note }),
    iterate: z.strictObject({ iterate: value, description: note }),
    ...modelKinds(call),
  };
}

const map = optional(z.union([name, nameMap]));
const stateOptions = { description: note, goto: optional(names), ...options };
const targets = optional(z.union([names, nameMap]));

export const STATE_NODES = {
  op: z.strictObject({ op: name, input: map, output: map, ...stateOptions }),
  graph: z.strictObject({ graph: name, input: map, output: map, ...stateOptions }),
  update: z.strictObject({ update: z.record(z.string(), z.string()), ...stateOptions }),
  ...modelKinds({ input: map, output: map, ...stateOptions }),
};
export const ROUTERS = {
  router: z.strictObject({ from: name, router: name, targets }),
  expr: z.strictObject({ from: name, expr: z.string(), targets }),
};
export const PLAIN_EDGE = z.tuple([z.union([name, names]), z.union([name, names])]);
export const CHANNEL = z.union([
  name,
  z.strictObject({ reducer: optional(z.union([name, names])), initial: optional(value) }),
]);

function kindsOfGraph(node: z.ZodMiniType, stateNode: z.ZodMiniType, edge: z.ZodMiniType) {
  const common = { name: optional(name), description: note, options: optional(optionsAlone) };
  return {
    dataflow: z.strictObject({
      ...common,
      schemas: optional(z.partial(z.strictObject({ input: name, output: name }))),
      nodes: optional(z.record(z.string(), node)),
      result: optional(value),
      stream: optional(value),
    }),
    state: z.strictObject({
      ...common,
      schemas: optional(z.partial(z.strictObject({ input: name }))),
      channels: z.record(z.string(), CHANNEL),
      nodes: z.record(z.string(), stateNode),
      edges: z.array(edge),
      maxSteps: optional(limit),
      defaults: optional(z.strictObject(policies)),
    }),
  };
}

function heading(graph: z.ZodMiniType) {
  return {
    $schema: optional(z.string()),
    millrace: z.literal(VERSION),
    name,
    graphs: optional(z.record(z.string(), graph)),
  };
}

export const NODES = kindsOfNode(z.unknown());
export const GRAPHS = kindsOfGraph(z.unknown(), z.unknown(), z.unknown());
export const HEADING = z.looseObject(heading(z.unknown()));

export type OptionsSpec = z.infer<typeof optionsAlone>;
export type CalleeSpec = z.infer<typeof callee>;
export type NodeSpecs = { [Kind in keyof typeof NODES]: z.infer<(typeof NODES)[Kind]> };
export type StateNodeSpec = z.infer<(typeof STATE_NODES)[keyof typeof STATE_NODES]>;
export type DataflowSpec = z.infer<typeof GRAPHS.dataflow>;
export type StateSpec = z.infer<typeof GRAPHS.state>;

/** The JSON Schema of a whole spec. */
export function jsonSchema(): object {
  const node: z.ZodMiniType = described(
    z.lazy(() => z.union(Object.values(kindsOfNode(node)))),
    "node",
    "A node of a dataflow graph.",
  );
  const stateNode = described(z.union([name, ...Object.values(STATE_NODES)]), "stateNode", "A node of a state graph.");
  const { dataflow, state } = kindsOfGraph(node, stateNode, z.union([PLAIN_EDGE, ...Object.values(ROUTERS)]));
  const top = heading(described(z.union([dataflow, state]), "graph", "A graph that nodes call by its key."));
  return {
    title: "Millrace spec",
    ...z.toJSONSchema(z.union([z.extend(dataflow, top), z.extend(state, top)]), { io: "input" }),
  };
}
