/** Says what the names mean in the two places where expressions appear: `expr` and a loop's `until`. */
import type { NodeDefinition, Value } from "../../graph/definition.js";
import type { Reader, Slots } from "../plan.js";
import { compileExpression, unknownName } from "./compile.js";

export function compileExpr(node: NodeDefinition & { kind: "expr" }, readerOf: (value: Value) => Reader): Reader {
  const readers = new Map(node.names.map((name, index) => [name, readerOf(node.values[index]!)]));
  return compileExpression<Slots>(node.source, (name) => {
    const read = readers.get(name);
    if (read === undefined) throw unknownName(name, node.names);
    return read;
  });
}

export function compileUntil(node: NodeDefinition & { kind: "loop" }): (state: unknown) => unknown {
  const { result } = node.body;
  return compileExpression<unknown>(node.until, (name) => {
    if (result.kind === "object" && name !== "state" && !result.keys.includes(name))
      throw unknownName(name, result.keys);
    // A field that the first state has may be left out of later ones, as an optional `error` is.
    const start = node.input.kind === "array" ? node.input.items[0] : undefined;
    const declared = start?.kind === "object" && start.keys.includes(name);
    return (state) => {
      const fields = (typeof state === "object" && state !== null ? state : {}) as Record<string, unknown>;
      if (Object.hasOwn(fields, name)) return fields[name];
      if (declared) return undefined;
      if (name === "state") return state;
      throw unknownName(name, Object.keys(fields));
    };
  });
}
