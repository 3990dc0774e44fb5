/** The forms that a build function uses besides calling ops. */
import { describe, MillraceError } from "../errors.js";
import { activeBuilder, Builder } from "./builder.js";
import type { Value } from "./definition.js";
import { anything, DEFAULT_RULES, limit, type Rules, someText } from "./options.js";
import { createRef, StreamMarker } from "./ref.js";
import type { Arg, NodeOptions, Ref, Resolved, Streamed } from "./types.js";

/**
 * A ref computed by a small, safe expression language.
 * @example
 * const passed = expr<boolean>("score >= 90", { score: graded.score });
 */
// biome-ignore lint/suspicious/noExplicitAny: as with JSON.parse, only the caller can know the type
export function expr<T = any>(source: string, variables: Readonly<Record<string, unknown>> = {}): Ref<NoInfer<T>> {
  const builder = activeBuilder("expr()");
  const name = builder.claimName("expr");
  const names = Object.keys(variables);
  const values = names.map((key) => builder.value(variables[key], name));
  return builder.ref(builder.add(name, { kind: "expr", source, names, values }));
}

type Case = readonly [condition: unknown, arm: () => unknown];
type ArmResult<Cases extends readonly Case[]> = Resolved<ReturnType<Cases[number][1]>>;

/**
 * Runs the arm of the first true condition and gives its result.
 * With no true condition and no `otherwise`, the result is skipped.
 */
export function branch<Cases extends readonly Case[], Otherwise>(
  cases: readonly [...Cases],
  otherwise: () => Otherwise,
): Ref<ArmResult<Cases> | Resolved<Otherwise>>;
export function branch<Cases extends readonly Case[]>(cases: readonly [...Cases]): Ref<ArmResult<Cases> | undefined>;
export function branch(cases: readonly Case[], otherwise?: () => unknown): unknown {
  const builder = activeBuilder("branch()");
  const name = builder.claimName("branch");
  const wellFormed =
    Array.isArray(cases) &&
    cases.every((entry) => Array.isArray(entry) && isThunk(entry[1])) &&
    (otherwise === undefined || isThunk(otherwise));
  if (!wellFormed) {
    builder.fault("INVALID_ARGUMENT", name, "Write branch([[condition, () => arm], …], () => otherwise).");
    return builder.ref(0);
  }
  const conditions = cases.map(([condition]) => {
    const value = builder.value(condition, name);
    if ("items" in value || (value.kind === "literal" && ["function", "string"].includes(typeof value.value))) {
      const message = `A condition is a ref or a boolean, and ${describe(condition)} would never change. Use expr().`;
      builder.fault("INVALID_ARGUMENT", name, message);
    }
    return value;
  });
  const route = builder.add(name, { kind: "route", conditions });
  const thunks = cases.map((entry) => entry[1]).concat(otherwise ?? []);
  const outer = builder.guard;
  const arms = thunks.map((thunk, arm): Value => {
    builder.guard = { route, arm };
    return builder.result(thunk(), name);
  });
  builder.guard = outer;
  return builder.ref(builder.add(name, { kind: "select", route, arms }));
}

/** Refs and ops are functions too, but only real functions inherit from Function when asked for `call`. */
function isThunk(value: unknown): boolean {
  return typeof value === "function" && value.call === Function.prototype.call;
}

/** The first of its arguments to arrive. The others still run to their end. */
export function first<Candidates extends readonly unknown[]>(
  ...candidates: Candidates
): Ref<Resolved<Candidates[number]>> {
  const builder = activeBuilder("first()");
  const name = builder.claimName("first");
  if (candidates.length === 0) builder.fault("INVALID_ARGUMENT", name, "first() needs at least one ref.");
  const values = candidates.map((candidate) => builder.value(candidate, name));
  return builder.ref(builder.add(name, { kind: "first", candidates: values }));
}

export interface LoopOptions extends Pick<NodeOptions, "name" | "after" | "concurrency" | "timeoutMs"> {
  /** An expression over the state's fields, tested after each turn. `state` names the whole state. */
  readonly until: string;
  /** The run fails if `until` is still false after this many turns. 1,000 by default. */
  readonly max?: number;
}

const DEFAULT_MAX_TURNS = 1000;
const LOOP_RULES: Rules = {
  until: anything,
  max: limit,
  name: someText,
  after: anything,
  concurrency: DEFAULT_RULES.concurrency!,
  timeoutMs: DEFAULT_RULES.timeoutMs!,
};

/**
 * Runs `body`, feeds its result back as the state, and stops once `until` is true of it.
 * @example
 * const done = loop({ count: 0 }, (state) => add({ count: state.count }), { until: "count >= 5", max: 10 });
 */
export function loop<Initial, Next extends Arg<Resolved<Initial>>>(
  initial: Initial,
  body: (state: Ref<Resolved<Initial>>) => Next,
  options: LoopOptions,
): Ref<unknown extends Resolved<Next> ? Resolved<Initial> : Resolved<Next>> {
  const builder = activeBuilder("loop()");
  const name = builder.claimName("loop", options);
  if (!isThunk(body)) {
    builder.fault("INVALID_ARGUMENT", name, "Write loop(initial, (state) => next, { until, max }).");
    return builder.ref(0);
  }
  const start = builder.value(initial, name);
  const inner = new Builder(name, builder);
  const definition = inner.build(body, ["0"], {});
  const node = {
    kind: "loop",
    input: { kind: "array", items: [start, ...inner.captures] },
    body: definition,
    until: options?.until,
    max: options?.max ?? DEFAULT_MAX_TURNS,
  } as const;
  return builder.ref(builder.add(name, node, options, LOOP_RULES));
}

function closeStream<R>(kind: "collect" | "iterate", refs: unknown): R {
  const builder = activeBuilder(`${kind}()`);
  const name = builder.claimName(kind);
  return builder.ref(builder.add(name, { kind, value: builder.value(refs, name) }));
}

/** Closes the innermost stream into an array, in item order. Skipped items are left out. */
export function collect<R>(refs: R): Ref<Resolved<R>[]> {
  return closeStream("collect", refs);
}

/** Hands the innermost stream to one op, as a live `AsyncIterable` in item order. */
export function iterate<R>(refs: R): Ref<AsyncIterable<Resolved<R>>> {
  return closeStream("iterate", refs);
}

/** Returned from a build function, makes the graph yield once per item, like a generator op. */
export function stream<R>(refs: R): Streamed<Resolved<R>> {
  activeBuilder("stream()");
  return new StreamMarker(refs) as unknown as Streamed<Resolved<R>>;
}

/** A ref to an entry of the run's scratch map, read when the node that uses it starts. It adds no edge. */
// biome-ignore lint/suspicious/noExplicitAny: only the caller can know what it put there
export function scratch<T = any>(key: string): Ref<NoInfer<T>> {
  if (typeof key !== "string") {
    throw new MillraceError("INVALID_ARGUMENT", `scratch() takes a string as its key, not ${describe(key)}.`);
  }
  return createRef({ owner: null, node: 0, nodeName: "scratch", path: [key] });
}
