/** Writes a dataflow graph's definition as a spec. */
import type { GraphDefinition, Guard, NodeDefinition, RefValue, Value } from "../../graph/definition.js";
import { DEFAULT_MAX_TURNS } from "../../plan/expression/forms.js";
import { keyOf } from "../../support/secrets.js";
import type { Fields } from "../../support/values.js";
import { cannotPack, compact, type Packer, unlessEmpty, writeLimit } from "./packer.js";
import { type SpecRef, writeRef } from "./refs.js";
import type { DataflowSpec } from "./schema.js";

type NodeOf<Kind> = NodeDefinition & { kind: Kind };

/** The loop that a body belongs to. */
interface Enclosing {
  readonly body: BodyWriter;
  readonly captures: readonly Value[];
}

class BodyWriter {
  private readonly graph: GraphDefinition;
  private readonly packer: Packer;
  private readonly path: string;
  private readonly enclosing: Enclosing | undefined;
  private readonly names: ReadonlySet<string>;
  /** The nodes so far, by the arm that they are in. */
  private readonly blocks = new Map<string, [string, Fields][]>();

  constructor(graph: GraphDefinition, packer: Packer, path: string, enclosing?: Enclosing) {
    this.graph = graph;
    this.packer = packer;
    this.path = path;
    this.enclosing = enclosing;
    this.names = new Set(graph.nodes.slice(1).map(({ name }) => name));
  }

  private block(guard: Guard | undefined): [string, Fields][] {
    const key = `${guard?.route} ${guard?.arm}`;
    if (!this.blocks.has(key)) this.blocks.set(key, []);
    return this.blocks.get(key)!;
  }

  write(): Pick<DataflowSpec, "nodes" | "result" | "stream"> {
    const { nodes, result, yields } = this.graph;
    for (const node of nodes) {
      if (node.kind !== "input" && node.kind !== "route")
        this.block(node.guard).push([node.name, compact(this.node(node))]);
    }
    const written = this.arm(undefined, result, `${this.path}/result`);
    return yields ? compact({ nodes: written.nodes, stream: this.value(result, `${this.path}/result`) }) : written;
  }

  private arm(guard: Guard | undefined, result: Value, path: string): Pick<DataflowSpec, "nodes" | "result"> {
    const block = this.block(guard);
    const nodes = Object.fromEntries(block);
    const moved = Object.keys(nodes).find((name, at) => name !== block[at]![0]);
    if (moved !== undefined)
      throw cannotPack(
        `${this.path}/${moved}`,
        "JSON objects move names that are whole numbers to the front. Rename it.",
      );
    const isNothing = result.kind === "literal" && result.value === undefined;
    return compact({
      nodes: unlessEmpty(nodes),
      result: isNothing ? undefined : this.value(result, path),
    });
  }

  private ref({ node, path }: Omit<RefValue, "kind">): SpecRef {
    const { enclosing } = this;
    if (node > 0) return { up: 0, special: false, name: this.graph.nodes[node]!.name, path };
    if (enclosing === undefined) return { up: 0, special: true, name: "input", path };
    if (path[0] === "0") return { up: 0, special: true, name: "state", path: path.slice(1) };
    const outer = enclosing.body.ref(enclosing.captures[Number(path[0])] as RefValue);
    const isHidden = outer.up > 0 || (outer.special ? outer.name === "state" : this.names.has(outer.name));
    return { ...outer, up: isHidden ? outer.up + 1 : 0 };
  }

  private value(value: Value, path: string, key?: string): unknown {
    const { packer } = this;
    if (value.kind === "ref") return writeRef(this.ref(value));
    if (value.kind === "scratch") return writeRef({ up: 0, special: true, name: "scratch", path: value.path });
    if (value.kind === "literal") return packer.literal(value.value, path, key);
    const keys = value.kind === "object" ? value.keys : [...value.items.keys()];
    const texts = value.items.map((item) => (item.kind === "literal" ? item.value : undefined));
    const siblings =
      value.kind === "object" ? Object.fromEntries(keys.map((name, index) => [name, texts[index]])) : texts;
    const written = value.items.map((item, index) =>
      this.value(item, path, keyOf(keys[index]!, key, siblings as Fields)),
    );
    return value.kind === "array"
      ? written
      : packer.fields(
          value.keys.map((name, index) => [name, written[index]]),
          path,
          (item) => item,
        );
  }

  private node(node: Exclude<NodeDefinition, NodeOf<"input" | "route">>): Fields {
    const { packer } = this;
    const path = `${this.path}/${node.name}`;
    const common = (): Fields => ({
      after: unlessEmpty(
        node.after.map((index) =>
          writeRef(this.ref({ node: index, path: index === 0 ? ["0"].slice(this.enclosing ? 0 : 1) : [] })),
        ),
      ),
      ...packer.options(node.options, path),
    });
    switch (node.kind) {
      case "call": {
        const callee = packer.callee(node.op, path);
        const isEmpty = node.input.kind === "object" && node.input.keys.length === 0;
        return {
          ...(typeof callee === "string" ? { op: callee } : callee),
          input: isEmpty ? undefined : this.value(node.input, path),
          ...common(),
        };
      }
      case "expr": {
        const given = node.names.map((name, index) => [name, this.value(node.values[index]!, path, name)]);
        return { expr: packer.text(node.source, path), with: Object.fromEntries(given) };
      }
      case "select":
        return this.branch(node, path);
      case "first":
        return { first: node.candidates.map((candidate) => this.value(candidate, path)) };
      case "loop": {
        const captures = (node.input as Value & { kind: "array" }).items;
        const body = new BodyWriter(node.body, packer, path, { body: this, captures }).write();
        const max = node.max === DEFAULT_MAX_TURNS ? undefined : writeLimit(node.max);
        return {
          loop: this.value(captures[0]!, path),
          ...body,
          until: packer.text(node.until, path),
          max,
          ...common(),
        };
      }
      case "machine":
        throw new TypeError("A state graph is packed by pack-state.ts.");
      default:
        return { [node.kind]: this.value(node.value, path) };
    }
  }

  private branch({ route, arms }: NodeOf<"select">, path: string): Fields {
    const { conditions } = this.graph.nodes[route] as NodeOf<"route">;
    const written = arms.map((result, arm) => this.arm({ route, arm }, result, path));
    return {
      branch: conditions.map((condition, arm) => ({
        if: condition.kind === "literal" ? Boolean(condition.value) : this.value(condition, path),
        ...written[arm],
      })),
      else: written[conditions.length],
    };
  }
}

export function packDataflow(graph: GraphDefinition, packer: Packer, path: string): DataflowSpec {
  const schema = (side: "input" | "output"): string | undefined =>
    graph.schemas[side] && packer.nameOf(graph.schemas[side], `its ${side} schema`, path);
  const schemas = unlessEmpty(compact({ input: schema("input"), output: schema("output") }));
  return compact({ schemas, ...new BodyWriter(graph, packer, path).write() });
}
