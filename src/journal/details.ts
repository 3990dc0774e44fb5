/** Reads a run node by node, for a viewer. None of this needs the graph. */
import type { GraphDescription } from "../plan/description/description.js";
import { type Archive, unescapeName } from "./archive.js";
import type { RunRow } from "./backend.js";
import { type Loaded, pathIn, TOP } from "./entries.js";
import { describeShape } from "./outline.js";
import { Recall } from "./recall.js";
import { headerOf } from "./session.js";

/** Something that a node gave, as its run's journal has it. */
export interface SavedResult {
  /** The node's path, as in events and spans. */
  readonly node: string;
  readonly item: readonly number[];
  /** A node of a state graph that was the last of its super-step to end has only that `"step"`. */
  readonly kind: "result" | "item" | "skip" | "step";
  /** The super-step's number, in a `"step"`. */
  readonly step?: number;
  /** In a `"step"`, what the whole super-step changed, by channel. */
  readonly value: unknown;
  readonly at: Date;
}

/** What `store.inspect` gives. */
export interface RunDetails {
  /** As far as the journal knows it: that leaves out the ops' names and a router's targets. */
  readonly graph: GraphDescription;
  /** For a state graph, what its first checkpoint changed, by channel. */
  readonly input: unknown;
  /** Oldest first. */
  readonly results: readonly SavedResult[];
  /** The paths of the nodes that it is paused at. */
  readonly pausedAt: readonly string[];
}

function resultsIn(entries: readonly Loaded[], graph: string): SavedResult[] {
  const results: SavedResult[] = [];
  const latest = new Map<string, SavedResult>();
  const add = (result: SavedResult): void => {
    results.push(result);
    latest.set(result.node, result);
  };
  for (const { kind, node, item, value, at } of entries) {
    if (kind === "result" || kind === "item" || kind === "skip")
      add({ node: pathIn(graph, node), item, kind, value, at: new Date(at) });
    if (kind !== "step" || value.amends) continue;
    const { step, ran, changes } = value;
    for (const name of ran) {
      const path = pathIn(graph, pathIn(node, name));
      const own = latest.get(path);
      const hasOwnResult = own?.kind === "result" && own.item.at(-2) === step;
      if (!hasOwnResult) add({ node: path, item, kind, step, value: changes, at: new Date(at) });
    }
  }
  return results;
}

export async function detailsOf(archive: Archive, row: RunRow): Promise<RunDetails> {
  const graph = unescapeName(row.graph);
  const entries = (await archive.entries(row)).filter(({ seq }) => seq >= row.first);
  const recall = new Recall(entries, row.first);
  return {
    graph: describeShape(graph, headerOf(row).shape.nodes),
    input: recall.fact("start", TOP)?.value ?? recall.topSteps[0]?.value.changes,
    results: resultsIn(entries, graph),
    pausedAt: row.status === "paused" ? recall.unanswered.map(({ node }) => pathIn(graph, node)) : [],
  };
}
