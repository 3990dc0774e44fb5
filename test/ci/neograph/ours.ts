/** Runs a case on Millrace. Its registry mirrors the one in `reference.py`. */
import { command, createEngine, MillraceError, type StepReport } from "millrace";
import { memoryStore } from "millrace/journal";
import { type LoadedOp, loadGraph, type NeoGraphNode } from "millrace/spec";
import type { Case } from "./generate.js";

export const MAX_STEPS = 50;

type State = Record<string, unknown> & { log: unknown[] };

export interface Result {
  readonly status: "refused" | "failed" | "endless" | "done";
  readonly message?: string;
  readonly state?: unknown;
  /** The state at each pause. */
  readonly pauses?: readonly unknown[];
  /** How often each node was called, failed attempts included. */
  readonly calls?: Readonly<Record<string, number>>;
  /** From NeoGraph: the most super-steps that any graph took. */
  readonly steps?: number;
  /** From Millrace: the nodes of each super-step of the outermost graph, including one that failed. */
  readonly waves?: readonly (readonly string[])[];
}

interface Settings {
  readonly id: string;
  readonly writes: object;
  readonly reads?: string;
  readonly failures?: number;
  readonly jump?: string;
}

function registryFor(calls: Record<string, number>) {
  const number = (value: unknown) => (typeof value === "number" ? value : 0);
  return {
    work(state: State, _context: unknown, { name, settings }: NeoGraphNode) {
      const { id, writes, reads, failures = 0, jump } = settings as unknown as Settings;
      calls[id] = (calls[id] ?? 0) + 1;
      if (calls[id] <= failures) throw new Error("failed on purpose");
      const update = { log: [[name, state.log.length, reads ? state[reads] : null]], ...writes };
      return jump === undefined ? update : command({ goto: jump, update });
    },
    sum: (value: unknown, write: unknown) => number(value) + number(write),
    pair: (value: unknown, write: unknown) => [Array.isArray(value) && value.length > 0 ? value.at(-1) : value, write],
    by_length: ({ log }: State) => ["zero", "one", "two"][log.length % 3],
    until_long: ({ log }: State) => (log.length < 9 ? "again" : "done"),
  };
}

export async function runOurs({ definition, files, input, hasStore }: Case): Promise<Result> {
  const calls: Record<string, number> = {};
  let graph: LoadedOp;
  try {
    graph = loadGraph(definition, {
      format: "neograph",
      registry: registryFor(calls),
      readDocument: (path) => files[path],
      onWarning() {},
    });
  } catch (error) {
    if (error instanceof MillraceError) return { status: "refused", message: error.message };
    throw error;
  }
  const store = hasStore ? memoryStore() : undefined;
  await using engine = createEngine({ threads: 0, ...(store && { store }) });
  const edges = definition.edges as { from: string; to: string }[];
  const waves: (readonly string[])[] = [edges.filter(({ from }) => from === "__start__").map(({ to }) => to)];
  const options = { maxSteps: MAX_STEPS, onStep: ({ next }: StepReport) => waves.push(next) };
  const pauses: unknown[] = [];
  let outcome = await engine.start(graph, input, { id: "run", ...options }).outcome;
  while (outcome.status === "paused") {
    if (pauses.length > 10_000) throw new Error("The run keeps pausing.");
    pauses.push((await store!.getState("run")).values);
    outcome = await engine.resume(graph, "run", options).outcome;
  }
  if (outcome.status === "done") return { status: "done", state: outcome.output, pauses, calls, waves };
  if (outcome.status !== "failed") throw new Error("The run was cancelled.");
  return { status: outcome.error.code === "STEP_LIMIT" ? "endless" : "failed", message: outcome.error.message, waves };
}
