/** Finds and lists runs. The store, which other processes may share, is the truth about any that is not going here. */

import type { RunFilter, RunState, Store } from "../journal/index.js";
import type { Queue } from "../queue/index.js";
import { MillraceError } from "../support/errors.js";
import type { Backlog } from "./backlog.js";
import type { Catalog } from "./catalog.js";
import type { Censor } from "./censor.js";
import { ITEMS_NOT_HELD, RunRecord } from "./record.js";
import { noSuchRun } from "./refusals.js";
import type { Registry } from "./registry.js";
import type { Runs } from "./runs.js";

interface Parts {
  readonly store: Store | undefined;
  readonly registry: Registry;
  readonly catalog: Catalog;
  readonly censor: Censor;
  readonly runs: Runs;
  readonly queue: Queue | undefined;
  readonly backlog: Backlog | undefined;
}

export class Lookup {
  private readonly parts: Parts;

  constructor(parts: Parts) {
    this.parts = parts;
  }

  async find(id: string): Promise<RunRecord | undefined> {
    const { store, registry } = this.parts;
    const before = registry.get(id);
    if (store === undefined || before?.execution !== undefined) return before;
    const seen = before?.ended;
    // A run leaves these only once the journal has it, so they are read first.
    const waiting = before === undefined ? await this.parts.backlog?.find(id) : undefined;
    const queued = await this.parts.queue?.find(id);
    const state = await store.getState(id).catch((error) => {
      if (error instanceof MillraceError && error.code === "RUN_NOT_FOUND") return undefined;
      throw error;
    });
    const known = registry.get(id);
    // Only the queue knows of a run that is waiting, or that ended before it began.
    if (queued && known?.execution === undefined && (queued.isPending || (state ?? known) === undefined)) {
      const { catalog, runs } = this.parts;
      const graph = catalog.find(catalog.nameOf(queued.graph));
      const record = graph && runs.adopt({ graph, id, options: { thread: queued.thread } });
      if (!queued.isPending) await record?.ended;
      if (record !== undefined) return record;
      if (queued.isPending) return new RunRecord(id, catalog.nameOf(queued.graph), queued.thread);
    }
    if (waiting && (state ?? known) === undefined)
      return new RunRecord(id, waiting.graph.name, waiting.options?.thread);
    // It may have been started or resumed here while the store was being read.
    if (state === undefined || (known !== undefined && (known !== before || known.ended !== seen))) return known;
    if (known?.status === state.status && (state.status !== "paused" || known.result === this.resultOf(state))) {
      return known;
    }
    return this.adopt(state, known);
  }

  async get(id: string): Promise<RunRecord> {
    const record = await this.find(id);
    if (record === undefined) throw noSuchRun();
    return record;
  }

  async list(filter: RunFilter): Promise<{ readonly id: string }[]> {
    const { store, registry, catalog } = this.parts;
    const served = filter.graph === undefined ? undefined : catalog.find(filter.graph);
    if (store === undefined) {
      return registry.list({ ...filter, graph: served?.name ?? filter.graph }).map((run) => run.summary as RunRecord);
    }
    const runs = await store.runs({ ...filter, graph: served?.signature.name ?? filter.graph });
    return runs.map((run) => ({ ...run, graph: catalog.nameOf(run.graph) }));
  }

  private resultOf({ status, interrupts, output, error }: RunState): string {
    const { censor } = this.parts;
    if (status === "done") return `,"output":${censor.json(output)}`;
    if (status === "paused") return `,"interrupts":${censor.json(interrupts)}`;
    return status === "failed" && error ? `,"error":${JSON.stringify(censor.error(error))}` : "";
  }

  private adopt(state: RunState, stale: RunRecord | undefined): RunRecord {
    const { registry, catalog } = this.parts;
    const record = new RunRecord(state.id, catalog.nameOf(state.graph), state.thread);
    const lacksItems = state.status === "done" && catalog.find(record.graph)?.signature.yields;
    record.finish(state.status, lacksItems ? ITEMS_NOT_HELD : this.resultOf(state));
    record.createdAt = state.createdAt.getTime();
    record.updatedAt = state.updatedAt.getTime();
    // Above any id that another process can have given, so that a client that rejoins skips nothing.
    record.firstEventId = Math.max(record.updatedAt * 1000, stale?.log?.last ?? 0);
    if (stale !== undefined) registry.remove(stale);
    if (state.status === "running") return record;
    registry.add(record);
    registry.retire(record);
    return record;
  }
}
