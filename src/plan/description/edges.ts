/** Gathers a graph's edges. Those of one kind between the same two nodes become one, with all their labels. */
import { obtain } from "../../support/maps.js";
import type { EdgeDescription, EdgeKind } from "./description.js";

export class Edges {
  private readonly found = new Map<string, { edge: EdgeDescription; labels: Set<string> }>();

  add(from: string, to: string, kind: EdgeKind, label = ""): void {
    const key = `${kind} ${from.length} ${from}${to}`;
    const { labels } = obtain(this.found, key, () => ({ edge: { from, to, kind }, labels: new Set<string>() }));
    if (label !== "") labels.add(label);
  }

  list(): EdgeDescription[] {
    return Array.from(this.found.values(), ({ edge, labels }) =>
      labels.size === 0 ? edge : { ...edge, label: [...labels].join(", ") },
    );
  }
}
