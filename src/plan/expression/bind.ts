/** Says what the names mean in the two places where expressions appear: `expr` and a loop's `until`. */

import type { NodeDefinition, Value } from "../../graph/definition.js";
import { type GraphFault, shorten } from "../../support/errors.js";
import type { Reader, Slots } from "../plan.js";
import { compileExpression, unknownName } from "./compile.js";
import { ExpressionError } from "./parse.js";

function compileExpr(node: NodeDefinition & { kind: "expr" }, readerOf: (value: Value) => Reader): Reader {
  const readers = new Map(node.names.map((name, index) => [name, readerOf(node.values[index]!)]));
  return compileExpression<Slots>(node.source, (name) => {
    const read = readers.get(name);
    if (read === undefined) throw unknownName(name, node.names);
    return read;
  });
}

function compileUntil(node: NodeDefinition & { kind: "loop" }): (state: unknown) => unknown {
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

function checkExpression(node: NodeDefinition, faults: GraphFault[]): void {
  try {
    if (node.kind === "expr") compileExpr(node, () => () => undefined);
    else if (node.kind === "loop") compileUntil(node);
  } catch (error) {
    if (!(error instanceof ExpressionError)) throw error;
    const source: unknown = node.kind === "expr" ? node.source : node.kind === "loop" && node.until;
    const what = node.kind === "loop" ? '"until"' : "The expression";
    const quoted = typeof source === "string" ? ` "${shorten(source)}"` : "";
    faults.push({
      code: "INVALID_EXPRESSION",
      node: node.name,
      message: `${what}${quoted} is wrong: ${error.message}.`,
    });
  }
}

export const language = { compileExpr, compileUntil, checkExpression };

/** What a `LanguageSpec` is. */
export type Language = typeof language;
