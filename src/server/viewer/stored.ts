/** Reads a stored run for the page. This is the viewer's only use of the journal's internals. */

import { isBreakpoint } from "../../formats/documents/breakpoints.js";
import { type Loaded, pathIn, TOP } from "../../journal/entries.js";
import type { Store } from "../../journal/index.js";
import { Recall } from "../../journal/recall.js";
import { headerOf } from "../../journal/session.js";
import { archives } from "../../journal/store.js";
import type { GraphDescription } from "../../plan/description/description.js";
import { preview } from "../../telemetry/preview.js";
import type { StoredNode, StoredResult, StoredRun } from "./protocol.js";
import { describeShape } from "./stored-shape.js";

const LONGEST_VALUE = 50_000;
const LONGEST_RESULT = 4096;
const MOST_RESULTS = 500;

const show = (value: unknown): string | undefined =>
  value === undefined ? undefined : preview(value, LONGEST_VALUE, []);

async function journalOf(store: Store, id: string) {
  const archive = archives.get(store);
  if (archive === undefined) return undefined;
  const row = await archive.row(id);
  return { row, entries: (await archive.entries(row)).filter(({ seq }) => seq >= row.first) };
}

/** The nodes of which an entry says something: a state graph's step stands for all that ran in it. */
function nodesIn(entry: Loaded): string[] {
  if (entry.kind === "step") return entry.value.amends ? [] : entry.value.ran.map((name) => pathIn(entry.node, name));
  return entry.kind === "result" || entry.kind === "item" || entry.kind === "skip" ? [entry.node] : [];
}

/** A state graph's node has a result of its own only if it ended before the rest of its super-step. */
function resultsByNode(entries: readonly Loaded[]): Map<string, Loaded[]> {
  const results = new Map<string, Loaded[]>();
  for (const entry of entries) {
    for (const node of nodesIn(entry)) {
      const own = results.get(node) ?? [];
      results.set(node, own);
      const last = own.at(-1);
      const isSameCall = entry.kind === "step" && last?.kind === "result" && last.item.at(-2) === entry.value.step;
      if (!isSameCall) own.push(entry);
    }
  }
  return results;
}

export async function readStored(store: Store, id: string): Promise<{ run: StoredRun; graph: GraphDescription }> {
  const state = await store.getState(id);
  const journal = await journalOf(store, id);
  const entries = journal?.entries ?? [];
  const recall = new Recall(entries, -Infinity);
  const nodes = new Map<string, StoredNode>();
  const mark = (path: string, status: StoredNode["status"], results = nodes.get(path)?.results ?? 0): unknown =>
    nodes.set(path, { path, status, results });
  const markWithOuter = (path: string, status: StoredNode["status"]): void => {
    for (let end = path.length; end > 0; end = path.lastIndexOf("/", end - 1)) mark(path.slice(0, end), status);
  };
  for (const [node, results] of resultsByNode(entries))
    mark(pathIn(state.graph, node), results.at(-1)!.kind === "skip" ? "skipped" : "ok", results.length);
  if (state.status === "paused")
    for (const { node } of recall.unanswered) markWithOuter(pathIn(state.graph, node), "paused");
  if (state.error?.node !== undefined) markWithOuter(state.error.node, "error");
  const input = recall.fact("start", TOP)?.value ?? recall.topSteps[0]?.value.changes;
  return {
    graph: describeShape(state.graph, journal ? headerOf(journal.row).shape.nodes : new Map()),
    run: {
      status: state.status,
      thread: state.thread,
      input: show(input),
      output: show(state.output),
      state: state.status === "done" ? undefined : show(state.values),
      error: state.error && { code: state.error.code, message: state.error.message, node: state.error.node },
      interrupts: state.interrupts.map((interrupt) => ({
        id: interrupt.id,
        value: show(interrupt.value) ?? "null",
        isBreakpoint: isBreakpoint(interrupt),
      })),
      nodes: [...nodes.values()],
    },
  };
}

/** One node's latest results, oldest first. */
export async function readResults(store: Store, id: string, path: string): Promise<StoredResult[]> {
  const { graph } = await store.getState(id);
  const entries = (await journalOf(store, id))?.entries ?? [];
  const results = resultsByNode(entries).get(path.slice(graph.length + 1)) ?? [];
  return results.slice(-MOST_RESULTS).map((entry) => {
    const { at, kind, item } = entry;
    if (entry.kind === "step")
      return {
        label: `changes of step ${entry.value.step}`,
        at,
        value: preview(entry.value.changes, LONGEST_RESULT, []),
      };
    const label = item.length === 0 ? kind : `${kind} ${item.join(".")}`;
    return { label, at, value: preview(entry.value, LONGEST_RESULT, []) };
  });
}

/** The run's latest checkpoints, or its nodes' results, oldest first. */
export async function readHistory(store: Store, id: string): Promise<StoredResult[]> {
  const history = await store.history(id, { limit: MOST_RESULTS });
  return history.reverse().map((entry) => {
    const [what, value] =
      entry.source === "node"
        ? [`${entry.node} ${entry.item.join(".")}`, entry.result]
        : [`step ${entry.step}: ${entry.ran.join(", ") || entry.source}`, entry.values];
    return { label: `#${entry.checkpoint} ${what}`, at: +entry.at, value: preview(value, LONGEST_RESULT, []) };
  });
}
