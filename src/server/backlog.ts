/**
 * The jobs that clients were promised while they still waited in the engine's queue. A run is journaled only once it
 * starts, so until then its job is an entry in the store's memory, where it outlives the process.
 */
import type { MemoryEntry } from "../index.js";
import type { Store } from "../journal/index.js";
import { isBreakpoint } from "../support/breakpoints.js";
import type { Catalog } from "./catalog.js";
import { ID_TAKEN } from "./refusals.js";
import type { Job } from "./runner.js";

const NAMESPACE = ["millrace", "backlog"];
const ENTRIES_A_PAGE = 100;

/** A stored format. Its key is the run's id. */
interface Entry extends Pick<Job, "input" | "options" | "resume" | "since"> {
  /** The graph's own name. */
  readonly graph: string;
}

export class Backlog {
  private readonly store: Store;
  private readonly catalog: Catalog;

  constructor(store: Store, catalog: Catalog) {
    this.store = store;
    this.catalog = catalog;
  }

  /** Ties a resume to the pause that it was sent for, so that doing it again cannot answer a later one. */
  async pinned(job: Job): Promise<Job> {
    const { interrupts, updatedAt } = await this.store.getState(job.id);
    const { answer, ...rest } = job.resume ?? {};
    const [only, other] = interrupts.filter((interrupt) => !isBreakpoint(interrupt));
    const isClear = answer !== undefined && rest.answers === undefined && only !== undefined && other === undefined;
    return { ...job, since: +updatedAt, resume: isClear ? { ...rest, answers: { [only.id]: answer } } : job.resume };
  }

  add({ graph, id, input, options, resume, since }: Job): Promise<void> {
    return this.store.memory.put(NAMESPACE, id, { graph: graph.signature.name, input, options, resume, since });
  }

  async delete(id: string): Promise<void> {
    await this.store.memory.delete(NAMESPACE, id);
  }

  /** Gives nothing for a graph that only some other server on the store has. */
  async find(id: string): Promise<Job | undefined> {
    const entry = await this.store.memory.get<Entry>(NAMESPACE, id);
    const graph = entry && this.catalog.find(this.catalog.nameOf(entry.graph));
    return graph && { ...entry, id, graph };
  }

  /** The journal knows nothing of these ids, and another run under one would make its job look stale. */
  async requireFree(id: string): Promise<void> {
    if ((await this.store.memory.get(NAMESPACE, id)) !== undefined) throw ID_TAKEN;
  }

  /** Whether the journal shows that some process has taken it up, or that its run has gone on without it. */
  async isStale({ id, since }: Job): Promise<boolean> {
    return (await this.store.find(id))?.updatedAt.getTime() !== since;
  }

  /** Oldest first. */
  async ids(): Promise<string[]> {
    const found: { key: string; at: number }[] = [];
    for (let after: MemoryEntry | undefined; ; ) {
      const page = await this.store.memory.list(NAMESPACE, { limit: ENTRIES_A_PAGE, after });
      for (const { key, updatedAt } of page) found.push({ key, at: +updatedAt });
      after = page[ENTRIES_A_PAGE - 1];
      if (after === undefined) return found.sort((a, b) => a.at - b.at).map(({ key }) => key);
    }
  }
}
