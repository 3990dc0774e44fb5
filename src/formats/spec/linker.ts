/** What the graphs of one spec resolve names against: the registry, and one another. */
import type { StandardSchemaV1 } from "@standard-schema/spec";
import { specError } from "../../support/documents/spec-error.js";
import { describe, shorten } from "../../support/errors.js";
import { suggest } from "../../support/names.js";
import { DEFAULT_RULES, OP_RULES } from "../../support/options.js";
import { type Fields, isPlain } from "../../support/values.js";
import type { LoadedOp, Resolver } from "../registry.js";
import { at } from "./check.js";
import { readValue } from "./read-value.js";
import type { CalleeSpec, OptionsSpec } from "./schema.js";

/** In these, "unlimited" is a name like any other. */
const TEXT_OPTIONS = new Set(["group", "name", "remote", "version"]);

export function readLimit<T>(limit: T | "unlimited"): T | number {
  return limit === "unlimited" ? Infinity : limit;
}

export class Linker {
  readonly resolver: Resolver;
  /** Those that have been loaded, by key. */
  readonly graphs = new Map<string, LoadedOp>();
  private readonly keys: readonly string[];

  constructor(resolver: Resolver, keys: readonly string[]) {
    this.resolver = resolver;
    this.keys = keys;
  }

  callee(callee: CalleeSpec, path: string): LoadedOp {
    if (typeof callee === "string") return this.resolver.op(callee, path);
    const graph = this.graphs.get(callee.graph);
    if (graph !== undefined) return graph;
    throw specError(
      path,
      `"graphs" has no "${shorten(callee.graph)}". ${suggest(callee.graph, this.keys)}`,
      "UNKNOWN_NAME",
    );
  }

  schema(name: string | undefined, path: string): StandardSchemaV1 | undefined {
    const schema = name && this.resolver.entry(name, "schema", path);
    if (name === undefined || OP_RULES.input!.accepts(schema)) return schema as StandardSchemaV1 | undefined;
    throw specError(path, `"${name}" must be ${OP_RULES.input!.expected}, not ${describe(schema)}.`);
  }

  /** The node options among a spec's fields. */
  options(spec: OptionsSpec | undefined, path: string): Fields {
    const options: Fields = {};
    for (const key in spec) {
      if (Object.hasOwn(DEFAULT_RULES, key))
        options[key] = this.option(key, spec[key as keyof OptionsSpec], at(path, key));
    }
    return options;
  }

  private option(key: string, value: unknown, path: string): unknown {
    if (value === undefined || TEXT_OPTIONS.has(key)) return value;
    if (key === "when" || key === "key") return this.resolver.function(value as string, "function", path);
    if (key === "handler") return this.callee(value as CalleeSpec, path);
    if (key === "fallback") return readValue(value, path, this.resolver);
    if (!isPlain(value)) return readLimit(value);
    return Object.fromEntries(
      Object.entries(value).map(([inner, part]) => [inner, this.option(inner, part, at(path, inner))]),
    );
  }
}
