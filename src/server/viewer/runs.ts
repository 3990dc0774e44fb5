/** Joins what the traces and the store each know of runs. */

import { describeGraph } from "../../formats/index.js";
import { signatureOf } from "../../index.js";
import { MillraceError } from "../../support/errors.js";
import type { RunDetail, RunList } from "./protocol.js";
import type { ViewerSources } from "./routes.js";
import { readStored } from "./stored.js";
import { entriesOf, tracesOf } from "./traces.js";

const MOST_LISTED = 1000;
/** How far back in a store a filter looks. */
const MOST_SEARCHED = 10_000;

/** Newest first. Each word of `filter` must be in a run's id, name or status. */
export async function listRuns({ traces, store, problems: own }: ViewerSources, filter: string): Promise<RunList> {
  const words = filter.toLowerCase().split(/\s+/).filter(Boolean);
  const entries = entriesOf(tracesOf(traces));
  const problems = [...(own?.() ?? [])];
  const stored = await store?.runs({ limit: words.length > 0 ? MOST_SEARCHED : MOST_LISTED + 1 }).catch((error) => {
    problems.push(error instanceof MillraceError ? error.message : "The store cannot be read.");
  });
  for (const { id, graph, status, createdAt, updatedAt } of stored ?? []) {
    const { duration, traces = 0 } = entries.get(id) ?? {};
    entries.set(id, { id, name: graph, status, time: +createdAt, duration, traces, updated: +updatedAt });
  }
  const runs = [...entries.values()]
    .filter(({ id, name, status }) => words.every((word) => `${id} ${name} ${status}`.toLowerCase().includes(word)))
    .sort((a, b) => b.time - a.time);
  return { runs: runs.slice(0, MOST_LISTED), hasMore: runs.length > MOST_LISTED, problems };
}

export async function runDetail(sources: ViewerSources, id: string): Promise<RunDetail> {
  const { store, graphs = {}, resume, command } = sources;
  const stored =
    store &&
    (await readStored(store, id).catch((error) => {
      if (tracesOf(sources.traces, id).length === 0) throw error;
      return undefined;
    }));
  const traces = tracesOf(sources.traces, id);
  const known = Object.values(graphs).find((graph) => signatureOf(graph).name === stored?.graph.name);
  const graph = traces.at(-1)?.graph ?? (known ? describeGraph(known) : stored?.graph);
  if (graph === undefined) throw new MillraceError("RUN_NOT_FOUND", `There is no run "${id}".`);
  return {
    id,
    graph,
    traces: traces.map(({ id, runId, name, time, resumed }) => ({ id, runId, name, time, resumed })),
    stored: stored?.run,
    answering: resume ? "resumes" : command ? "gives a command" : "nothing",
  };
}
