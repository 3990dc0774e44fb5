/** Tells whether two processes mean the same by an op: by its declared version, its shape and its code. */
import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import type { Spec } from "../../compute/dispatcher.js";
import { type GraphDefinition, type OpDefinition, type Value, valuesOf } from "../../graph/definition.js";
import { definitionOf, isOp } from "../../graph/op.js";
import { NodeWithOptions } from "../../graph/state.js";
import type { NodeDefaults } from "../../graph/types.js";
import { type Encoded, encode } from "../../journal/encode.js";
import { shapeOf } from "../../journal/shape.js";
import { planOf } from "../../plan/compile.js";
import { statePlanOf } from "../../plan/state-node.js";
import type { StatePlan } from "../../plan/state-plan.js";
import { obtain } from "../../support/maps.js";

export interface Fingerprint {
  readonly version: string | undefined;
  readonly shape: string;
  readonly code: string;
}

/** An op as one node uses it. */
export interface Use {
  readonly name: string;
  readonly op: OpDefinition;
  readonly options: NodeDefaults;
  /** For a state graph's plain function, whose op is only a wrapper. */
  readonly written?: unknown;
}

const prints = new WeakMap<OpDefinition, Omit<Fingerprint, "version">>();

export function digestOf({ text, blobs }: Encoded): string {
  const hash = createHash("sha256").update(text);
  for (const blob of blobs) hash.update(`\0${blob.length}\0`).update(blob);
  return hash.digest("hex");
}

function digest(parts: unknown): string {
  return digestOf({ text: JSON.stringify(parts, readable), blobs: [] }).slice(0, 12);
}

function readable(_key: string, value: unknown): unknown {
  if (typeof value === "function") return String(value).replace(/\s+/g, " ");
  return value instanceof Map ? [...value] : value;
}

/** By its content, since each machine may keep it somewhere else. */
function fileAt(url: string): string {
  try {
    return digestOf({ text: "", blobs: [readFileSync(new URL(url))] });
  } catch {
    return url.slice(url.lastIndexOf("/") + 1);
  }
}

function literalsIn(value: Value): string[] {
  if ("items" in value) return value.items.flatMap(literalsIn);
  if (value.kind !== "literal") return [];
  try {
    return [digestOf(encode(value.value))];
  } catch {
    return [typeof value.value];
  }
}

export function stateUse(state: StatePlan, name: string): Use {
  const given: unknown = state.source.nodes[name];
  const run = given instanceof NodeWithOptions ? given.run : given;
  const { op, options } = state.nodes.get(name)!.step;
  return { name, op: op!, options, written: isOp(run) ? undefined : run };
}

/** The ops that a graph calls itself, its loops' and its handlers included. */
export function usesIn(graph: GraphDefinition): Use[] {
  const state = statePlanOf(graph);
  const uses = state
    ? Array.from(state.nodes.keys(), (name) => stateUse(state, name))
    : graph.nodes.flatMap((node): Use[] => {
        if (node.kind === "loop") return usesIn(node.body).map((use) => ({ ...use, name: `${node.name}/${use.name}` }));
        if (node.kind !== "call") return [];
        return [{ name: node.name, op: node.op, options: { ...node.op.defaults, ...node.options } }];
      });
  return uses.flatMap((use) => {
    const { handler } = Object(use.options.onError) as { handler?: object };
    if (handler === undefined) return [use];
    const op = definitionOf(handler);
    return [use, { name: `${use.name}/onError`, op, options: op.defaults }];
  });
}

/** What decides a graph's results, besides its shape and its ops. */
function logicOf(graph: GraphDefinition): unknown {
  const state = statePlanOf(graph);
  if (state === undefined) {
    const ofNodes = graph.nodes.map((node) => [
      valuesOf(node).flatMap(literalsIn),
      node.kind === "loop" && [node.max, logicOf(node.body)],
    ]);
    return [ofNodes, graph.result.kind === "ref" && graph.result.path, literalsIn(graph.result)];
  }
  const maps = Object.values(state.source.nodes).map((given: unknown) => {
    const { input, output } = Object(given instanceof NodeWithOptions && given.options);
    return [input, output];
  });
  const reducers = Array.from(state.channels.values(), (channel) => channel.reducers);
  return [state.source.edges, maps, reducers, literalsIn({ kind: "literal", value: state.initial })];
}

function codeOf({ op, written }: Use): unknown {
  if (op.kind === "function") return written ?? op.body;
  if (op.kind === "graph") return [logicOf(op.graph), usesIn(op.graph).map(fingerprintOf)];
  const { work } = op.spec as Spec;
  if (work.kind === "script") return [fileAt(work.url), work.exportName];
  return [fileAt(work.module.name), work.steps, work.twin];
}

export function fingerprintOf(use: Use): Fingerprint {
  const { op, options } = use;
  const print = obtain(prints, op, () => ({
    shape: digest([op.kind, op.yields, op.kind === "graph" && shapeOf(planOf(op.graph))]),
    code: digest(codeOf(use)),
  }));
  return { version: options.version, ...print };
}

/** How a worker's op differs from its caller's, if it does. */
export function differenceOf(own: Fingerprint, asked: Fingerprint): string | undefined {
  const named = ({ version }: Fingerprint): string => (version === undefined ? "no version" : `version "${version}"`);
  if (own.version !== asked.version) return `it has ${named(own)}, and the caller has ${named(asked)}`;
  const part = (["shape", "code"] as const).find((key) => own[key] !== asked[key]);
  return part && `its ${part} differs (${own[part]} there, and ${asked[part]} at the caller)`;
}
