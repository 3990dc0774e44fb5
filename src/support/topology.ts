/** Walks and orders graphs that may have cycles. Nothing recurses, since a chain may be longer than the stack is deep. */
import { obtain } from "./maps.js";

/**
 * Gives every node reached from `roots`, each after those that it leads to. `onCycle` hears of each edge that comes
 * back to the path being walked: the last node of `path` leads to `to`, which is on it.
 */
export function walkDepthFirst<Node>(
  roots: Iterable<Node>,
  successorsOf: (node: Node) => readonly Node[],
  onCycle: (path: readonly Node[], to: Node) => void,
): Node[] {
  const finished: Node[] = [];
  const isOnPath = new Map<Node, boolean>();
  const path: Node[] = [];
  const untried = [roots[Symbol.iterator]()];
  for (;;) {
    const { done, value: node } = untried.at(-1)!.next();
    if (done) {
      if (path.length === 0) return finished;
      untried.pop();
      isOnPath.set(path.at(-1)!, false);
      finished.push(path.pop()!);
    } else if (!isOnPath.has(node)) {
      isOnPath.set(node, true);
      path.push(node);
      untried.push(successorsOf(node).values());
    } else if (isOnPath.get(node)) onCycle(path, node);
  }
}

/** Marks the edges that close cycles, walking from the first name, and sorts the names by the rest. */
export function sortTopologically<Edge extends { readonly from: string; readonly to: string; readonly back?: true }>(
  names: readonly string[],
  edges: readonly Edge[],
): { order: string[]; edges: Edge[] } {
  const leaving = new Map(names.map((name) => [name, [] as string[]]));
  for (const { from, to } of edges) leaving.get(from)!.push(to);
  const backTo = new Map<string, Set<string>>();
  walkDepthFirst(
    names,
    (name) => leaving.get(name)!,
    (path, to) => obtain(backTo, path.at(-1)!, () => new Set()).add(to),
  );
  const isBack = (from: string, to: string): boolean => backTo.get(from)?.has(to) === true;
  const waiting = new Map<string, number>();
  const count = (name: string, change: number): number =>
    waiting.set(name, (waiting.get(name) ?? 0) + change).get(name)!;
  for (const { from, to } of edges) if (!isBack(from, to)) count(to, 1);
  const order = names.filter((name) => !waiting.has(name));
  for (const from of order) {
    for (const to of leaving.get(from)!) if (!isBack(from, to) && count(to, -1) === 0) order.push(to);
  }
  return { order, edges: edges.map((edge) => (isBack(edge.from, edge.to) ? { ...edge, back: true } : edge)) };
}
