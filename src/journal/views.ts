/** Reads runs from their journals. None of this needs the graph. */

import type { Checkpoint } from "../runtime/journal.js";
import type { Interrupt } from "../support/errors.js";
import { type Archive, threadOf, unescapeName } from "./archive.js";
import { FAR, type RunRow, type RunStatus, type RunSummary } from "./backend.js";
import { fold } from "./checkpoints.js";
import { isTopStep, type Loaded, pathIn, type StepChange, type StoredError, TOP } from "./entries.js";
import { Recall } from "./recall.js";
import { headerOf } from "./session.js";

/** A stored run, as it is listed. */
export interface RunInfo {
  readonly id: string;
  readonly graph: string;
  readonly thread: string | undefined;
  readonly status: RunStatus;
  readonly createdAt: Date;
  readonly updatedAt: Date;
}

/** A state graph at one checkpoint. */
export interface StateView<State> {
  /** The super-steps that have run. */
  readonly step: number;
  readonly values: State;
  /** How often each channel has been written. */
  readonly versions: Readonly<Record<string, number>>;
  /** The nodes of the next super-step. */
  readonly next: readonly string[];
}

/** What `store.getState` gives. It has the fields of a `StateView` if it is of a state graph. */
export interface RunState<State = Record<string, unknown>> extends RunInfo, Partial<StateView<State>> {
  readonly interrupts: readonly Interrupt[];
  readonly output?: unknown;
  readonly error?: StoredError;
  readonly forkedFrom?: { readonly id: string; readonly checkpoint: number };
}

/** A checkpoint of a state graph, or else the saved result of a node. */
export type HistoryEntry<State = Record<string, unknown>> = {
  /** Names this point, for `fork` and for paging. */
  readonly checkpoint: number;
  readonly at: Date;
} & (
  | ({ readonly source: "input" | "step" | "update"; readonly ran: readonly string[] } & StateView<State>)
  | ({
      readonly source: "node";
      readonly node: string;
      readonly item: readonly number[];
      readonly result: unknown;
    } & Partial<StateView<never>>)
);

export function infoOf(row: RunSummary): RunInfo {
  return {
    id: unescapeName(row.id),
    graph: unescapeName(row.graph),
    thread: threadOf(row),
    status: row.status,
    createdAt: new Date(row.createdAt),
    updatedAt: new Date(row.updatedAt),
  };
}

function viewOf({ step, values, versions, next }: Checkpoint): StateView<Record<string, unknown>> {
  return { step, values, versions, next: next.map((call) => call.node) };
}

function sourceOf({ amends, step, ran }: StepChange): "input" | "step" | "update" {
  if (amends) return "update";
  if (step === 0) return "input";
  return ran.length === 0 ? "update" : "step";
}

export async function stateOf(archive: Archive, row: RunRow): Promise<RunState> {
  const recall = new Recall(await archive.entries(row), row.first);
  const isOwn = (recall.topSteps.at(-1)?.seq ?? -FAR) >= row.first;
  const [checkpoint] = fold(recall.topSteps);
  const { output = checkpoint?.values, error } = recall.fact("ending", TOP)?.value ?? {};
  const { forkedFrom } = headerOf(row);
  return {
    ...infoOf(row),
    ...(checkpoint && viewOf(isOwn ? checkpoint : { ...checkpoint, step: 0, next: [] })),
    interrupts: row.status === "done" ? [] : recall.unanswered.map(({ id, value }) => ({ id, value })),
    ...(row.status === "done" && { output }),
    ...(row.status === "failed" && { error }),
    ...(forkedFrom && { forkedFrom }),
  };
}

/** Newest first: a state graph's checkpoints, or else the results of a run's nodes. */
export async function historyOf(
  archive: Archive,
  row: RunRow,
  from: number,
  limit: number,
  before = FAR,
): Promise<HistoryEntry[]> {
  const to = Math.min(before - 1, row.status === "running" ? FAR : row.last);
  const entries = await archive.entries(row, -FAR, to);
  const steps = entries.filter(isTopStep);
  const stamp = ({ seq, at }: Loaded): Pick<HistoryEntry, "checkpoint" | "at"> => ({
    checkpoint: seq,
    at: new Date(at),
  });
  if (steps.length === 0) {
    const results = entries
      .filter((stored) => stored.kind === "result")
      .slice(-limit)
      .reverse();
    const graph = unescapeName(row.graph);
    return results.map((stored) => ({
      ...stamp(stored),
      source: "node",
      node: pathIn(graph, stored.node),
      item: stored.item,
      result: stored.value,
    }));
  }
  const shown = steps.filter(({ seq }) => seq >= from).slice(-limit);
  return fold(steps, shown.length)
    .map((checkpoint, at): HistoryEntry => {
      const source = sourceOf(shown[at]!.value);
      return { ...stamp(shown[at]!), source, ran: source === "update" ? [] : checkpoint.ran, ...viewOf(checkpoint) };
    })
    .reverse();
}
