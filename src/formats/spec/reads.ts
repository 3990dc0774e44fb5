/** Finds which nodes a spec's nodes read, so that they may be written in any order. */
import { compileExpression } from "../../plan/expression/compile.js";
import { ExpressionError } from "../../plan/expression/parse.js";
import { type Fields, isPlain } from "../../support/values.js";
import { inlineNode } from "./read-value.js";
import { readRef, refTo, type SpecRef } from "./refs.js";

/** The names that an expression uses. One that is wrong has none, and is reported when its graph is validated. */
export function namesIn(source: string): string[] {
  const names = new Set<string>();
  try {
    compileExpression<unknown>(source, (name) => {
      names.add(name);
      return () => undefined;
    });
  } catch (error) {
    if (!(error instanceof ExpressionError)) throw error;
  }
  return [...names];
}

/** A condition that is text, and not a ref, is an expression. */
export function conditionOf(condition: unknown): unknown {
  return typeof condition === "string" && readRef(condition) === undefined ? { $expr: condition } : condition;
}

function armsOf(node: Fields): Fields[] {
  return Array.isArray(node.branch) ? [...node.branch, node.else].filter(isPlain) : [];
}

function entriesOf(nodes: unknown): [string, Fields][] {
  return Object.entries(isPlain(nodes) ? nodes : {}).filter((entry): entry is [string, Fields] => isPlain(entry[1]));
}

/** The names of nodes and of those in their arms, which share one namespace. */
export function declaredIn(nodes: unknown): string[] {
  return entriesOf(nodes).flatMap(([name, node]) =>
    node.branch === undefined ? name : [name, ...declaredInArms(node)],
  );
}

export function declaredInArms(node: Fields): string[] {
  return armsOf(node).flatMap((arm) => declaredIn(arm.nodes));
}

function inValue(value: unknown, found: SpecRef[]): void {
  const ref = readRef(value);
  const node = isPlain(value) ? inlineNode(value) : undefined;
  if (ref !== undefined) found.push(ref);
  else if (node !== undefined) readsOf(node, found);
  else if (Array.isArray(value) || isPlain(value)) for (const member of Object.values(value)) inValue(member, found);
}

function inBlock({ nodes, result }: Fields, found: SpecRef[]): void {
  for (const [, node] of entriesOf(nodes)) readsOf(node, found);
  inValue(result, found);
}

/** The refs in a node that may not have been checked yet, as seen from outside it. */
export function readsOf(node: Fields, found: SpecRef[] = []): SpecRef[] {
  for (const value of [node.input, node.after, node.with, node.first, node.collect, node.iterate, node.loop]) {
    if (value !== undefined) inValue(value, found);
  }
  if (typeof node.expr === "string" && node.with === undefined)
    for (const name of namesIn(node.expr)) found.push(refTo([name]));
  for (const arm of armsOf(node)) {
    inValue(conditionOf(arm.if), found);
    inBlock(arm, found);
  }
  if (!Object.hasOwn(node, "loop")) return found;
  const [inner, own] = [[] as SpecRef[], new Set(declaredIn(node.nodes))];
  inBlock(node, inner);
  for (const ref of inner) if (ref.up > 0 || !own.has(ref.name)) found.push({ ...ref, up: Math.max(0, ref.up - 1) });
  return found;
}
