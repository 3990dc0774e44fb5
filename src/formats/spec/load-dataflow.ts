/** Builds a dataflow graph from its spec, through the same builder as a graph written in TypeScript. */

import { Builder } from "../../graph/builder.js";
import type { GraphDefinition, NodeBody, Schemas, Value } from "../../graph/definition.js";
import { scratch } from "../../graph/forms.js";
import { createOp, definitionOf } from "../../graph/op.js";
import { createRef, StreamMarker, targetOf } from "../../graph/ref.js";
import { planOf } from "../../plan/compile.js";
import { language } from "../../plan/expression/bind.js";
import { DEFAULT_MAX_TURNS } from "../../plan/expression/forms.js";
import { specError } from "../../support/documents/spec-error.js";
import { type GraphFault, shorten } from "../../support/errors.js";
import { suggest } from "../../support/names.js";
import { DEFAULT_RULES, requireOptions } from "../../support/options.js";
import type { Fields } from "../../support/values.js";
import type { LoadedOp } from "../registry.js";
import { at, checkKind } from "./check.js";
import { type Linker, readLimit } from "./linker.js";
import { isModel, loadModel } from "./models.js";
import { inOrder } from "./order.js";
import { readValue, type Surroundings } from "./read-value.js";
import { conditionOf, declaredIn, declaredInArms, namesIn, readsOf } from "./reads.js";
import { refTo, type SpecRef } from "./refs.js";
import { type DataflowSpec, NODES, type NodeSpecs } from "./schema.js";

type Block = Pick<DataflowSpec, "nodes" | "result" | "stream">;
type NodeSpec = NodeSpecs[keyof NodeSpecs];

/** One graph, or the body of one loop. */
class Body implements Surroundings {
  private readonly builder: Builder;
  private readonly linker: Linker;
  private readonly outer: Body | undefined;
  /** Each name in it, and its node once that has been added. */
  private readonly indices = new Map<string, number | undefined>();

  constructor(name: string, linker: Linker, outer?: Body) {
    this.builder = new Builder(name, outer?.builder);
    this.linker = linker;
    this.outer = outer;
  }

  build(block: Block, path: string, schemas: Schemas): GraphDefinition {
    for (const name of declaredIn(block.nodes)) {
      if (name === "" || this.indices.has(name))
        throw specError(at(path, "nodes"), `Each node needs a name of its own, and "${shorten(name)}" is not one.`);
      this.indices.set(this.builder.claimName(name, { name }), undefined);
    }
    return this.builder.build(() => this.addBlock(block, path), [], schemas);
  }

  /** Adds its nodes, and gives its result. */
  private addBlock({ nodes = {}, result, stream }: Block, path: string): unknown {
    const listed = at(path, "nodes");
    const specs = new Map(
      Object.entries(nodes).map(([name, node]) => [name, checkKind(NODES, node, at(listed, name))]),
    );
    const branches = new Map(
      [...specs].flatMap(([name, node]) => declaredInArms(node).map((inner) => [inner, name] as const)),
    );
    const needs = new Map<string, string[]>();
    for (const [name, node] of specs) {
      const reads = readsOf(node).filter((ref) => ref.up === 0 && !ref.special && branches.get(ref.name) !== name);
      needs.set(
        name,
        reads.map((ref) => branches.get(ref.name) ?? ref.name),
      );
    }
    for (const name of inOrder(needs, listed, "Use a loop or a state graph.")) {
      this.indices.set(name, this.add(name, specs.get(name)!, at(listed, name)));
    }
    return stream === undefined
      ? this.read(result, at(path, "result"))
      : new StreamMarker(this.read(stream, at(path, "stream")));
  }

  private read(value: unknown, path: string): unknown {
    return readValue(value, path, this.linker.resolver, this);
  }

  ref(ref: SpecRef, path: string): unknown {
    const { up, special, name, path: fields } = ref;
    const { builder, outer } = this;
    if (special && name === "scratch" && fields.length > 0)
      return createRef({ ...targetOf(scratch(fields[0]!))!, path: fields });
    if (up === 0 && special && name === (outer ? "state" : "input"))
      return builder.ref(0, outer ? ["0", ...fields] : fields);
    if (up === 0 && !special && this.indices.has(name)) {
      const index = this.indices.get(name);
      if (index !== undefined) return builder.ref(index, fields);
      throw specError(path, `The node "${shorten(name)}" is read from the branch that it is in, before its own arm.`);
    }
    if (outer !== undefined) return outer.ref({ ...ref, up: Math.max(0, up - 1) }, path);
    const hint = special
      ? `Only a loop's body has $state, and $scratch needs a key. For a node, write "$:${name}".`
      : suggest(name, ["input", ...this.indices.keys()]);
    throw specError(
      path,
      `There is no node "${"^".repeat(Math.min(up, 9))}${shorten(name)}". ${hint} For text that starts with "$", write "$$".`,
      "UNKNOWN_NAME",
    );
  }

  inline(node: Fields, path: string): unknown {
    const spec = checkKind(
      { expr: NODES.expr, first: NODES.first, collect: NODES.collect, iterate: NODES.iterate },
      node,
      path,
    );
    const index = this.add(this.builder.claimName(Object.keys(node).at(-1)!), spec, path);
    // Its name is not in the spec, so a fault in it is reported here, by its path.
    const faults: GraphFault[] = [];
    language.checkExpression(this.builder.nodes[index]!, faults);
    if (faults.length > 0) throw specError(path, faults[0]!.message);
    return this.builder.ref(index);
  }

  private add(name: string, node: NodeSpec, path: string): number {
    const { builder, linker } = this;
    const value = (given: unknown, where: string): Value => builder.value(this.read(given, where), name);
    if ("branch" in node) return this.addBranch(name, node, path);
    if ("loop" in node) return this.addLoop(name, node, path);
    if ("op" in node || "graph" in node || isModel(node)) {
      const op = definitionOf(
        isModel(node)
          ? loadModel(node, path, linker.resolver)
          : "op" in node
            ? linker.callee(node.op, at(path, "op"))
            : linker.callee(node, at(path, "graph")),
      );
      const input = value(node.input === undefined ? {} : node.input, at(path, "input"));
      return builder.add(
        name,
        { kind: "call", op, input },
        { ...linker.options(node, path), after: this.read(node.after, at(path, "after")) as never },
      );
    }
    let body: NodeBody;
    if ("expr" in node) {
      const names = node.with === undefined ? namesIn(node.expr) : Object.keys(node.with);
      if (node.with === undefined && names.includes("scratch")) {
        throw specError(
          path,
          'To read the scratch map in an expression, name the entry in "with", as in { count: $scratch.count }.',
        );
      }
      const values = names.map((key) =>
        node.with
          ? value(node.with[key], at(at(path, "with"), key))
          : builder.value(this.ref(refTo([key]), path), name),
      );
      body = { kind: "expr", language, source: node.expr, names, values };
    } else if ("first" in node) {
      if (node.first.length === 0) throw specError(at(path, "first"), "It needs at least one ref.");
      body = {
        kind: "first",
        candidates: node.first.map((candidate, index) => value(candidate, at(at(path, "first"), index))),
      };
    } else if ("collect" in node) body = { kind: "collect", value: value(node.collect, at(path, "collect")) };
    else body = { kind: "iterate", value: value(node.iterate, at(path, "iterate")) };
    return builder.add(name, body);
  }

  private addBranch(name: string, node: NodeSpecs["branch"], path: string): number {
    const { builder } = this;
    const pathOf = (arm: number): string => (arm < node.branch.length ? at(at(path, "branch"), arm) : at(path, "else"));
    const conditions = node.branch.map((arm, index) => {
      const where = at(pathOf(index), "if");
      const condition = builder.value(this.read(conditionOf(arm.if), where), name);
      if (condition.kind === "literal" ? typeof condition.value === "boolean" : !("items" in condition))
        return condition;
      throw specError(where, "Expected an expression, a ref or a boolean.");
    });
    const route = builder.add(name, { kind: "route", conditions });
    const around = builder.guard;
    const arms = [...node.branch, ...(node.else ? [node.else] : [])].map((block, arm) => {
      builder.guard = { route, arm };
      return builder.value(this.addBlock(block, pathOf(arm)), name);
    });
    builder.guard = around;
    return builder.add(name, { kind: "select", route, arms });
  }

  private addLoop(name: string, node: NodeSpecs["loop"], path: string): number {
    const { builder } = this;
    const start = builder.value(this.read(node.loop, at(path, "loop")), name);
    const inner = new Body(name, this.linker, this);
    const body = inner.build(node, path, {});
    const after = [
      ...(this.read(node.after ?? [], at(path, "after")) as never[]),
      ...(inner.builder.awaited as never[]),
    ];
    const input: Value = { kind: "array", items: [start, ...inner.builder.captures] };
    const max = readLimit(node.max ?? DEFAULT_MAX_TURNS);
    return builder.add(
      name,
      { kind: "loop", language, input, body, until: node.until, max },
      { ...this.linker.options(node, path), after },
    );
  }
}

export function loadDataflow(name: string, spec: DataflowSpec, linker: Linker, path: string): LoadedOp {
  if (spec.stream !== undefined && spec.result !== undefined)
    throw specError(path, 'A graph has a "result" or a "stream", not both.');
  const schemaFor = (side: "input" | "output"): Schemas["input"] =>
    linker.schema(spec.schemas?.[side], at(at(path, "schemas"), side));
  const defaults = linker.options(spec.options, at(path, "options"));
  requireOptions(`The options of "${name}"`, defaults, DEFAULT_RULES);
  const graph = new Body(name, linker).build(spec, path, { input: schemaFor("input"), output: schemaFor("output") });
  planOf(graph);
  return createOp({ kind: "graph", name, graph, yields: graph.yields, defaults });
}
