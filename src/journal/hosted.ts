/**
 * A store for an engine whose host, such as a queue's worker, takes each run's lease before the run and frees it after.
 * The host can then fence its own writes with that lease, and tell a run that failed from a store that did.
 */
import { CONNECT, type Connectable } from "../runtime/journal.js";
import { Outlet } from "../runtime/outlet.js";
import { Archive } from "./archive.js";
import type { Appended, Batch, Lease, StoreBackend } from "./backend.js";
import { memoryIn } from "./memory.js";
import { RunJournal } from "./run-journal.js";

export class Tenancy {
  readonly lease: Lease;
  /** Once set, by a failed save or by the host, nothing more is saved and the run's outcome means nothing. */
  isBroken = false;
  /** Whether the run's ending has been saved. */
  hasEnded = false;
  /** Given each item that the run yields, once all that led to it has been saved. */
  onItem: ((item: unknown) => void) | undefined = undefined;

  constructor(lease: Lease) {
    this.lease = lease;
  }
}

class Tap extends Outlet {
  private readonly pass: (item: unknown) => void;

  constructor(pass: (item: unknown) => void) {
    super();
    this.pass = pass;
  }

  protected accept(item: unknown): boolean {
    this.pass(item);
    return true;
  }
}

async function append(backend: StoreBackend, tenancy: Tenancy, batch: Batch): Promise<Appended> {
  if (tenancy.isBroken) return "lost";
  let outcome: Appended = "lost";
  try {
    outcome = await backend.append(tenancy.lease, batch);
    return outcome;
  } finally {
    if (outcome === "lost") tenancy.isBroken = true;
    if (outcome === "saved" && batch.row) tenancy.hasEnded = batch.row.status !== "running";
  }
}

/**
 * `tenancies` has each run by its id. `persist` repeats a call until the store answers: it guards `ctx.memory`, whose
 * failure would otherwise be the op's own.
 */
export function hostedStore(
  backend: StoreBackend,
  tenancies: ReadonlyMap<string, Tenancy>,
  persist: <T>(call: () => Promise<T>) => Promise<T>,
): Connectable {
  const shared: Omit<StoreBackend, "lock" | "append"> = {
    name: backend.name,
    unlock: async () => {},
    close: async () => {},
    read: (...args) => backend.read(...args),
    trim: (...args) => backend.trim(...args),
    run: (id) => backend.run(id),
    runs: (query) => backend.runs(query),
    putValue: (...args) => persist(() => backend.putValue(...args)),
    deleteValue: (key) => persist(() => backend.deleteValue(key)),
    values: (...args) => persist(() => backend.values(...args)),
  };
  const memory = memoryIn(new Archive({ ...shared, lock: async () => undefined, append: () => "lost" }));
  return {
    [CONNECT]: () => ({
      memory,
      release: async () => {},
      journal(run, resume) {
        const tenancy = tenancies.get(run.id);
        if (tenancy === undefined) return new RunJournal(new Archive(backend), run, resume);
        const own: StoreBackend = {
          ...shared,
          lock: async () => tenancy.lease,
          append: (_lease, batch) => append(backend, tenancy, batch),
        };
        const journal = new RunJournal(new Archive(own), run, resume);
        const { outlet } = run.call;
        const { onItem } = tenancy;
        if (outlet !== undefined && onItem !== undefined) {
          const tap = new Tap((item) => {
            outlet.deposit(item);
            journal.afterSave((failure) => failure ?? onItem(item));
          });
          Object.assign(run.call, { outlet: tap });
        }
        return journal;
      },
    }),
  };
}
