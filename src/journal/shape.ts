/**
 * A graph's fingerprint, kept node by node so that a difference can be named.
 * It covers names, kinds and wiring. It leaves out code, literal arguments and policies, so that those can be fixed.
 */

import { assign, concatenate, replace } from "../graph/channels.js";
import {
  type GraphDefinition,
  type NodeDefinition,
  type OpDefinition,
  type Value,
  valuesOf,
} from "../graph/definition.js";
import type { Plan } from "../plan/plan.js";
import { statePlanOf } from "../plan/state-node.js";
import type { Exits, StatePlan } from "../plan/state-plan.js";
import { MillraceError } from "../support/errors.js";
import { obtain } from "../support/maps.js";
import { pathIn, type RenameTable } from "./entries.js";
import { Renamer } from "./renames.js";

export interface Shape {
  /** By path: what each is, and the nodes that it is wired to. */
  readonly nodes: Map<string, readonly [kind: string, ...wiredTo: string[]]>;
  readonly channels: readonly (readonly [graph: string, name: string, kind: string])[];
}

const REDUCER_NAMES = new Map<unknown, string>([
  [replace, "overwrite"],
  [concatenate, "append"],
  [assign, "merge"],
]);
const shapes = new WeakMap<Plan, Shape>();

/** The graph that a run of this plan is of, unless it is of some other op. */
function ownGraph({ name, graph }: Plan): GraphDefinition | undefined {
  const only = graph.nodes[1];
  if (name !== "") return graph;
  return only?.kind === "call" && only.op.kind === "graph" ? only.op.graph : undefined;
}

export function ownStatePlan(plan: Plan): StatePlan | undefined {
  const graph = ownGraph(plan);
  return graph && statePlanOf(graph);
}

function spell(value: Value, wire: (node: number) => void): string {
  if (value.kind === "ref") wire(value.node);
  if ("path" in value) return `${value.kind}(${value.path})`;
  const parts = "items" in value ? value.items.map((item) => spell(item, wire)) : [];
  const wired = parts.flatMap((part, at) => (part === "" ? [] : [`${"keys" in value ? value.keys[at] : at}:${part}`]));
  return wired.length === 0 ? "" : `{${wired}}`;
}

function kindOf(op: OpDefinition): string {
  return (op.kind === "graph" ? "graph" : "op") + (op.yields ? "*" : "");
}

function detailOf(node: NodeDefinition): string {
  if (node.kind === "call") return kindOf(node.op);
  return (
    node.kind + (node.kind === "expr" ? ` ${node.source} ${node.names}` : node.kind === "loop" ? ` ${node.until}` : "")
  );
}

function build(plan: Plan): Shape {
  const shape = { nodes: new Map() as Shape["nodes"], channels: [] as Shape["channels"][number][] };
  const top = ownGraph(plan);
  const graphs: [path: string, graph: GraphDefinition][] = top ? [["", top]] : [];

  function add(path: string, kind: string, wiredTo: string[], op?: OpDefinition): void {
    if (shape.nodes.has(path)) {
      throw new MillraceError(
        "INVALID_GRAPH",
        `Two nodes have the path "${path}", so a journal cannot tell them apart. Rename one.`,
      );
    }
    shape.nodes.set(path, [kind, ...wiredTo]);
    if (op?.kind === "graph") graphs.push([path, op.graph]);
  }

  function addState(path: string, { channels, nodes, entry }: StatePlan): void {
    for (const { name, reducers } of channels.values())
      shape.channels.push([path, name, REDUCER_NAMES.get(reducers[0]) ?? "reducer"]);
    const addExits = ({ name, targets, routers, joins }: Exits, op?: OpDefinition): void => {
      const wiredTo = [...targets, ...joins.map((join) => join.target)].flatMap((to) =>
        to ? [pathIn(path, to.name)] : [],
      );
      add(pathIn(path, name), `${op ? kindOf(op) : ""} ${routers.length} ${joins.length}`, wiredTo, op);
    };
    addExits(entry);
    for (const node of nodes.values()) addExits(node, node.step.op);
  }

  for (const [path, graph] of graphs) {
    const state = statePlanOf(graph);
    if (state !== undefined) addState(path, state);
    for (const node of state ? [] : graph.nodes.slice(1)) {
      const wired = [...node.after, ...(node.guard ? [node.guard.route] : [])];
      const values = valuesOf(node).map((value) => spell(value, (from) => wired.push(from)));
      // A branch is two nodes with one name.
      const own = pathIn(path, node.name) + (node.kind === "route" ? "/(conditions)" : "");
      const kind = `${detailOf(node)} ${node.guard?.arm ?? ""} ${values}`;
      add(
        own,
        kind,
        wired.map((from) => pathIn(path, graph.nodes[from]!.name)),
        node.kind === "call" ? node.op : undefined,
      );
      if (node.kind === "loop") graphs.push([own, node.body]);
    }
    if (state === undefined && path !== "") {
      const wiredTo: string[] = [];
      add(
        `${path}/(result)`,
        spell(graph.result, (from) => wiredTo.push(pathIn(path, graph.nodes[from]!.name))),
        wiredTo,
      );
    }
  }
  return shape;
}

export function shapeOf(plan: Plan): Shape {
  return obtain(shapes, plan, () => build(plan));
}

export interface Difference {
  readonly path: string;
  readonly what: "node" | "channel";
  readonly how: "is gone" | "is new" | "has changed";
}

function compare(what: Difference["what"], stored: Map<string, string>, now: Map<string, string>): Difference[] {
  const paths = [...new Set([...stored.keys(), ...now.keys()])].filter((path) => stored.get(path) !== now.get(path));
  return paths.map((path) => ({
    path,
    what,
    how: !now.has(path) ? "is gone" : stored.has(path) ? "has changed" : "is new",
  }));
}

export function differences(stored: Shape, now: Shape, renames: RenameTable): Difference[] {
  const flatten = ({ nodes, channels }: Shape, renamer: Renamer): Map<string, string>[] => [
    new Map(
      Array.from(nodes, ([path, [kind, ...wiredTo]]) => [
        renamer.node(path),
        JSON.stringify([kind, wiredTo.map((to) => renamer.node(to))]),
      ]),
    ),
    new Map(channels.map(([graph, name, kind]) => [pathIn(renamer.node(graph), renamer.channelIn(graph, name)), kind])),
  ];
  const [oldNodes, oldChannels] = flatten(stored, new Renamer(renames));
  const [nodes, channels] = flatten(now, new Renamer({ nodes: {}, channels: {} }));
  return [...compare("node", oldNodes!, nodes!), ...compare("channel", oldChannels!, channels!)];
}
