/** What the graphs of one spec share while they are packed: the names of code, and the ways to write values and options. */

import { recipes } from "../../ai/ops/recipes.js";
import type { OpDefinition } from "../../graph/definition.js";
import { builtInGraphs, definitionOf, isOp } from "../../graph/op.js";
import { simplify } from "../../support/documents/literals.js";
import { describe, MillraceError } from "../../support/errors.js";
import { obtain } from "../../support/maps.js";
import { isSecret, keyOf } from "../../support/secrets.js";
import { deeper, type Fields, isPlain } from "../../support/values.js";
import { type Registry, Resolver } from "../registry.js";
import { escapeDollar } from "./refs.js";
import type { CalleeSpec, ModelSpec, OptionsSpec } from "./schema.js";

export type GraphOp = OpDefinition & { kind: "graph" };

export function cannotPack(node: string, why: string): MillraceError {
  return new MillraceError("NOT_PACKABLE", `"${node}" cannot be packed: ${why}`, { node });
}

export function writeLimit<T>(limit: T): T | "unlimited" {
  return limit === Infinity ? "unlimited" : limit;
}

/** Leaves out the fields that have nothing to say. */
export function compact<T extends object>(fields: T): T {
  return Object.fromEntries(Object.entries(fields).filter(([, value]) => value !== undefined)) as T;
}

export function unlessEmpty<T extends object>(value: T): T | undefined {
  return Object.keys(value).length > 0 ? value : undefined;
}

/** Whether loading would make just this op from a registry's plain function. */
function isBare(op: OpDefinition, body: unknown): boolean {
  return op.kind === "function" && op.body === body && !unlessEmpty(compact({ ...op.defaults, ...op.schemas }));
}

export class Packer {
  /** The nested graphs that have been met, with their keys and the first node to call each. */
  readonly graphs = new Map<GraphOp, { readonly key: string; readonly caller: string }>();
  private readonly uses = new Map<string, number>();
  private readonly keys = new Set<string>();
  private readonly resolver: Resolver;
  private readonly registered = new Map<unknown, string>();
  private readonly byOwnName = new Map<string, OpDefinition>();

  constructor(registry: Registry = {}) {
    this.resolver = new Resolver(registry);
    for (const [name, entry] of Object.entries(registry)) {
      if (Object(entry) === entry) obtain(this.registered, isOp(entry) ? definitionOf(entry) : entry, () => name);
    }
  }

  /** `what` is such as `"its router"`. */
  nameOf(code: unknown, what: string, node: string): string {
    const name = this.registered.get(code);
    if (name !== undefined) return name;
    throw cannotPack(node, `${what} is ${describe(code)} that is not in the registry. Add it there under a name.`);
  }

  callee(op: OpDefinition, node: string): CalleeSpec | ModelSpec {
    const name = this.registered.get(op);
    if (name !== undefined) return name;
    const model = op.kind === "function" ? recipes.get(op.body) : undefined;
    if (model !== undefined) {
      const options = compact(model.options);
      const isBrief = Object.keys(options).length === 1 && typeof options.resource === "string";
      return { [model.kind]: this.literal(isBrief ? options.resource : options, node) } as ModelSpec;
    }
    if (op.kind === "graph" && !builtInGraphs.has(op))
      return { graph: obtain(this.graphs, op, () => ({ key: this.freeKey(op.name), caller: node })).key };
    const entry = this.resolver.has(op.name) ? this.resolver.entry(op.name, "op", "") : undefined;
    const isSame = entry === undefined || (isOp(entry) ? definitionOf(entry) === op : isBare(op, entry));
    if (isSame && obtain(this.byOwnName, op.name, () => op) === op) return op.name;
    throw cannotPack(
      node,
      `its op is not the only one named "${op.name}". Rename it, or add it to the registry under another name.`,
    );
  }

  private freeKey(name: string): string {
    let key = name;
    while (this.keys.has(key)) key = `${name}#${this.uses.set(name, (this.uses.get(name) ?? 1) + 1).get(name)}`;
    this.keys.add(key);
    return key;
  }

  text(text: string, node: string, key?: string): string {
    if (!isSecret(text, key)) return text;
    const what = key === undefined || isSecret(key, undefined) ? "it holds what" : `its "${key}"`;
    throw cannotPack(
      node,
      `${what} looks like a secret. Give it to the op through the engine's resources or the run's input.`,
    );
  }

  fields(
    entries: readonly (readonly [string, unknown])[],
    node: string,
    write: (value: never, key: string) => unknown,
  ): Fields {
    return Object.fromEntries(
      entries.map(([key, value]) => [escapeDollar(this.text(key, node)), write(value as never, key)]),
    );
  }

  literal(value: unknown, node: string, key?: string, depth = 0): unknown {
    if (typeof value === "string") return escapeDollar(this.text(value, node, key));
    if (typeof value === "number" || typeof value === "bigint") this.text(String(value), node, key);
    if (value === null || typeof value === "boolean" || (Number.isFinite(value) && !Object.is(value, -0))) return value;
    const inner = (member: unknown, name?: string | number): unknown =>
      this.literal(member, node, name === undefined ? key : keyOf(name, key, value as Fields), deeper(depth));
    if (Array.isArray(value)) return Array.from(value, inner);
    if (isPlain(value)) return this.fields(Object.entries(value), node, inner);
    const name = this.registered.get(isOp(value) ? definitionOf(value) : value);
    const [type, simpler] = (name === undefined && simplify(value)) || [];
    if (type !== undefined) return simpler === undefined ? { $type: type } : { $type: type, value: inner(simpler) };
    return { $registry: name ?? this.nameOf(value, key === undefined ? "an argument" : `its "${key}"`, node) };
  }

  options(options: object | undefined, node: string): OptionsSpec {
    const write = ([key, value]: [string, unknown]): [string, unknown] => {
      if (value === undefined) return [key, value];
      if (key === "handler") return [key, this.callee(definitionOf(value), node)];
      if (key === "fallback") return [key, this.literal(value, node)];
      if (typeof value === "function") return [key, this.nameOf(value, `its "${key}"`, node)];
      return [key, typeof value === "object" ? this.options(value!, node) : writeLimit(value)];
    };
    return compact(Object.fromEntries(Object.entries(options ?? {}).map(write)));
  }
}
