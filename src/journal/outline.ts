/** Describes what it can of a graph from the fingerprint in its journal. A router's targets are not in that. */

import { START } from "../graph/state.js";
import type { EdgeDescription, GraphDescription, NodeDescription, NodeKind } from "../plan/description/description.js";
import { obtain } from "../support/maps.js";
import { sortTopologically } from "../support/topology.js";

type Nodes = ReadonlyMap<string, readonly [kind: string, ...wiredTo: string[]]>;

const CONDITIONS = "/(conditions)";
const KINDS: Readonly<Record<string, NodeKind>> = {
  graph: "graph",
  machine: "graph",
  loop: "loop",
  expr: "expr",
  route: "branch",
  select: "merge",
  first: "first",
  collect: "collect",
  iterate: "iterate",
};

const kindIn = (fingerprint: string): NodeKind => KINDS[/^[a-z]*/.exec(fingerprint)![0]] ?? "function";

/** The path of the graph that a node is in. A name may itself hold a slash. */
function scopeOf(path: string, nodes: Nodes): string {
  for (let at = path.lastIndexOf("/"); at > 0; at = path.lastIndexOf("/", at - 1)) {
    const outer = nodes.get(path.slice(0, at));
    if (outer !== undefined && ["graph", "loop"].includes(kindIn(outer[0]))) return path.slice(0, at);
  }
  return "";
}

export function describeShape(name: string, nodes: Nodes): GraphDescription {
  if (nodes.size === 0) return { name, kind: "op", nodes: [{ name, kind: "function" }], edges: [], order: [name] };
  const scopes = new Map<string, string[]>();
  for (const path of nodes.keys()) obtain(scopes, scopeOf(path, nodes), () => []).push(path);

  function describe(scope: string, title: string): GraphDescription {
    const paths = scopes.get(scope) ?? [];
    const local = (path: string): string => (scope === "" ? path : path.slice(scope.length + 1));
    const isState = paths.some((path) => local(path) === START);
    const nameOf = (path: string): string => {
      if (nodes.has(path + CONDITIONS)) return `${local(path)}:merge`;
      if (!nodes.has(path)) return "input";
      return path.endsWith(CONDITIONS) ? local(path.slice(0, -CONDITIONS.length)) : local(path);
    };
    const described = new Map<string, NodeDescription>(isState ? [] : [["input", { name: "input", kind: "input" }]]);
    const edges: EdgeDescription[] = [];
    for (const path of paths) {
      const [fingerprint, ...wiredTo] = nodes.get(path)!;
      const name = nameOf(path);
      const kind = name === START ? "start" : name === "(result)" ? "result" : kindIn(fingerprint);
      described.set(name, { name, kind, ...(scopes.has(path) && { graph: describe(path, name) }) });
      // A branch's arms are wired to its name, which its merge also has. They come before the merge.
      const before = (other: string): boolean =>
        nodes.has(other + CONDITIONS) && (other === path || !described.has(nameOf(other)));
      for (const other of new Set(wiredTo)) {
        if (isState) edges.push({ from: name, to: nameOf(other), kind: "next" });
        else edges.push({ from: nameOf(before(other) ? other + CONDITIONS : other), to: name, kind: "data" });
      }
    }
    // A node that no edge leads to is probably reached by a router, and if there is only one, by that.
    const routers = isState ? paths.filter((path) => / [1-9]\d* \d+$/.test(nodes.get(path)![0])) : [];
    const reached = new Set([START, ...edges.map(({ to }) => to)]);
    for (const to of routers.length === 1 ? described.keys() : [])
      if (!reached.has(to)) edges.push({ from: nameOf(routers[0]!), to, kind: "route", label: "?" });
    const known = edges.filter(({ from, to }) => described.has(from) && described.has(to));
    const sorted = sortTopologically([...described.keys()], known);
    return { name: title, kind: isState ? "state" : "dataflow", nodes: [...described.values()], ...sorted };
  }

  return describe("", name);
}
