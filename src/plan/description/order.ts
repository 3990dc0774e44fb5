/** Orders a graph that may have cycles. Nothing here recurses, since a chain may be longer than the stack is deep. */
import type { Contents, EdgeDescription } from "./description.js";

type Leaving = ReadonlyMap<string, readonly EdgeDescription[]>;

/** The edges by which a depth-first walk comes back to a node on its own path. */
function backEdges(leaving: Leaving): Set<EdgeDescription> {
  const back = new Set<EdgeDescription>();
  const onPath = new Map<string, boolean>();
  for (const root of leaving.keys()) {
    const path = onPath.has(root) ? [] : [{ name: root, followed: 0 }];
    for (let top = path.at(-1); top !== undefined; top = path.at(-1)) {
      const edge = leaving.get(top.name)![top.followed++];
      onPath.set(top.name, edge !== undefined);
      if (edge === undefined) path.pop();
      else if (!onPath.has(edge.to)) path.push({ name: edge.to, followed: 0 });
      else if (onPath.get(edge.to)) back.add(edge);
    }
  }
  return back;
}

/** Marks the edges that close cycles, walking from the first name, and sorts the names by the rest. */
export function sortTopologically(
  names: readonly string[],
  edges: readonly EdgeDescription[],
): Omit<Contents, "nodes"> {
  const leaving = new Map(names.map((name) => [name, [] as EdgeDescription[]]));
  for (const edge of edges) leaving.get(edge.from)!.push(edge);
  const back = backEdges(leaving);
  const waiting = new Map<string, number>();
  const count = (name: string, change: number): number =>
    waiting.set(name, (waiting.get(name) ?? 0) + change).get(name)!;
  for (const edge of edges) if (!back.has(edge)) count(edge.to, 1);
  const order = names.filter((name) => !waiting.has(name));
  for (const name of order)
    for (const edge of leaving.get(name)!) if (!back.has(edge) && count(edge.to, -1) === 0) order.push(edge.to);
  return { order, edges: edges.map((edge) => (back.has(edge) ? { ...edge, back: true } : edge)) };
}
