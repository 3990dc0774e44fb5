/** Reads a stored run for the page. */

import type { GraphDescription } from "../../formats/index.js";
import type { Store } from "../../journal/index.js";
import { isBreakpoint } from "../../support/breakpoints.js";
import { previewValue } from "../../telemetry/index.js";
import type { StoredNode, StoredResult, StoredRun } from "./protocol.js";

const LONGEST_VALUE = 50_000;
const LONGEST_RESULT = 4096;
const MOST_RESULTS = 500;

const show = (value: unknown): string | undefined =>
  value === undefined ? undefined : previewValue(value, { maxValueChars: LONGEST_VALUE });

export async function readStored(store: Store, id: string): Promise<{ run: StoredRun; graph: GraphDescription }> {
  const state = await store.getState(id);
  const { graph, input, results, pausedAt } = await store.inspect(id);
  const nodes = new Map<string, StoredNode>();
  const mark = (path: string, status: StoredNode["status"], results = nodes.get(path)?.results ?? 0): unknown =>
    nodes.set(path, { path, status, results });
  const markWithOuter = (path: string, status: StoredNode["status"]): void => {
    for (let end = path.length; end > 0; end = path.lastIndexOf("/", end - 1)) mark(path.slice(0, end), status);
  };
  for (const { node, kind } of results)
    mark(node, kind === "skip" ? "skipped" : "ok", (nodes.get(node)?.results ?? 0) + 1);
  for (const node of pausedAt) markWithOuter(node, "paused");
  if (state.error?.node !== undefined) markWithOuter(state.error.node, "error");
  return {
    graph,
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
  const results = (await store.inspect(id)).results.filter(({ node }) => node === path);
  return results.slice(-MOST_RESULTS).map(({ at, kind, item, step, value }) => {
    const label = kind === "step" ? `changes of step ${step}` : item.length === 0 ? kind : `${kind} ${item.join(".")}`;
    return { label, at: +at, value: previewValue(value, { maxValueChars: LONGEST_RESULT }) };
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
    return {
      label: `#${entry.checkpoint} ${what}`,
      at: +entry.at,
      value: previewValue(value, { maxValueChars: LONGEST_RESULT }),
    };
  });
}
