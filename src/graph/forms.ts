/** The forms that a build function uses besides calling ops. */
import { describe, MillraceError } from "../support/errors.js";
import { activeBuilder } from "./builder.js";
import type { Value } from "./definition.js";
import { createRef, StreamMarker } from "./ref.js";
import type { Ref, Resolved, Streamed } from "./types.js";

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
export function isThunk(value: unknown): boolean {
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
