/**
 * A run's journal on a worker, which takes the run's lease before the engine starts it. The worker can then fence its own
 * writes with that lease, tell a run that failed from a store that did, and close its ticket in the journal's last commit.
 */
import { Archive } from "../../journal/archive.js";
import type { Appended, Batch, Lease, StoreBackend } from "../../journal/backend.js";
import { memoryIn } from "../../journal/memory.js";
import { RunJournal } from "../../journal/run-journal.js";
import { CONNECT, type Connectable } from "../../runtime/journal.js";
import { type ArrayOutlet, Outlet } from "../../runtime/outlet.js";
import type { Ending, Run } from "../../runtime/run.js";
import type { ResumeOptions } from "../../runtime/run-options.js";
import { MillraceError } from "../../support/errors.js";
import type { FeedWriter } from "./feed.js";
import { endingOf, packEnding, packExactly } from "./messages.js";

/** How long a batch that nothing depends on may wait for the next, so that a quick run needs only one commit. */
const HELD_MS = 5;

export interface Terms {
  readonly lease: Lease;
  readonly feed: FeedWriter;
  /** Whether it may hold back the input, which the ticket has as well, and the results that come just before the ending. */
  readonly isHasty: boolean;
  /** Says whether the lease was still held. With an outcome, it closes the ticket and frees the lease too. */
  write(batch: Batch, outcome: Uint8Array | undefined): Promise<Appended>;
}

function isEnding({ row }: Batch): boolean {
  return row !== undefined && row.status !== "running";
}

function joined(first: Batch | undefined, second: Batch): Batch {
  if (first === undefined) return second;
  return { records: [...first.records, ...second.records], row: second.row ?? first.row, isNew: first.isNew };
}

export class Tenancy {
  readonly terms: Terms;
  /** Aborts when the run is to stop. */
  readonly stopping = new AbortController();
  /** Whether someone reads the run's items as they come. */
  streams = false;
  /** Once set, nothing more is saved and the engine's outcome means nothing. */
  isBroken = false;
  /** What broke it, if the store did. */
  failure: MillraceError | undefined = undefined;
  /** The outcome that its ticket has been closed with. */
  closedWith: Uint8Array | undefined = undefined;
  /** The outcome to go with the journal's ending. */
  outcome: Uint8Array | undefined = undefined;
  /** Whether the run is over, and has shown nothing that waited for a save. */
  isEndingQuietly = false;
  private held: { readonly batch: Batch; readonly timer: ReturnType<typeof setTimeout> } | undefined = undefined;
  private writing: Promise<Appended> | undefined = undefined;

  constructor(terms: Terms) {
    this.terms = terms;
  }

  /** Stops the run without ending it. */
  break(): void {
    this.isBroken = true;
    this.stopping.abort();
  }

  append(given: Batch): Appended | Promise<Appended> {
    const batch = joined(this.release(), given);
    const isInput = given.isNew && given.records.length === 1;
    if (!this.terms.isHasty || isEnding(batch) || !(isInput || this.isEndingQuietly)) return this.inTurn(batch);
    this.held = { batch, timer: setTimeout(() => this.inTurn(this.release()!), HELD_MS) };
    return "saved";
  }

  private release(): Batch | undefined {
    const { held } = this;
    this.held = undefined;
    clearTimeout(held?.timer);
    return held?.batch;
  }

  private inTurn(batch: Batch): Promise<Appended> {
    this.writing = this.writing?.then(() => this.write(batch)) ?? this.write(batch);
    return this.writing;
  }

  private async write(batch: Batch): Promise<Appended> {
    if (this.isBroken) return "lost";
    const outcome = isEnding(batch) ? this.outcome : undefined;
    try {
      const appended = await this.terms.write(batch, outcome);
      if (appended === "saved") this.closedWith = outcome;
      else if (appended === "lost") this.break();
      // The next attempt is not hasty, and finds this out before any op runs.
      else if (this.terms.isHasty) throw new MillraceError("STORE_FAILED", "Another run has taken this run's id.");
      return appended;
    } catch (error) {
      this.failure = error as MillraceError;
      this.break();
      return "lost";
    }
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

class TenantJournal extends RunJournal {
  private readonly tenancy: Tenancy;
  private readonly runId: string;
  private readonly items: readonly unknown[] | undefined;
  /** Whether anything that the outside can see has waited for a save. */
  private hasTold = false;

  constructor(archive: Archive, run: Run, resume: ResumeOptions | undefined, tenancy: Tenancy) {
    super(archive, run, resume);
    const outlet = run.call.outlet as ArrayOutlet | undefined;
    this.tenancy = tenancy;
    this.runId = run.id;
    this.items = outlet?.items;
    if (outlet === undefined || !tenancy.streams) return;
    const tap = new Tap((item) => {
      const index = outlet.items.push(item) - 1;
      this.afterSave((failure) => failure ?? tenancy.terms.feed.item(index, item));
    });
    Object.assign(run.call, { outlet: tap });
  }

  override afterSave(callback: (failure?: MillraceError) => void): void {
    this.hasTold = true;
    super.afterSave(callback);
  }

  override once(...args: Parameters<RunJournal["once"]>): Promise<unknown> {
    this.hasTold = true;
    return super.once(...args);
  }

  override async close(ending: Ending): Promise<Ending> {
    const { tenancy } = this;
    tenancy.isEndingQuietly = !this.hasTold;
    if (this.hasTold) {
      // A reader stops when it sees the ticket closed, so the events must be out before that.
      await new Promise((resolve) => this.afterSave(() => setImmediate(resolve)));
      await tenancy.terms.feed.end();
    }
    return super.close(this.storable(ending));
  }

  /** Gives the tenancy its outcome. An output that the ticket cannot hold makes the run a failure in the journal too. */
  private storable(ending: Ending): Ending {
    const { tenancy, runId } = this;
    if (ending.status !== "done") Object.assign(ending.error, { runId });
    const items = ending.status === "done" || tenancy.streams ? this.items : undefined;
    try {
      tenancy.outcome = (ending.status === "done" ? packExactly : packEnding)(endingOf(ending, items));
      return ending;
    } catch (error) {
      if (!(error instanceof MillraceError)) throw error;
      return this.storable({ status: "failed", error });
    }
  }
}

/**
 * The store of a worker's engine. `tenancies` has each run by its id. `persist` repeats a call while the store is away:
 * it guards `ctx.memory`, whose failure would otherwise be the op's own.
 */
export function tenantStore(
  backend: StoreBackend,
  tenancies: ReadonlyMap<string, Tenancy>,
  persist: <T>(call: () => Promise<T>) => Promise<T>,
): Connectable {
  const shared: StoreBackend = {
    name: backend.name,
    lock: async () => undefined,
    append: () => "lost",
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
  const memory = memoryIn(new Archive(shared));
  return {
    [CONNECT]: () => ({
      memory,
      release: async () => {},
      journal(run, resume) {
        const tenancy = tenancies.get(run.id)!;
        const own: StoreBackend = {
          ...shared,
          lock: async () => tenancy.terms.lease,
          append: (_lease, batch) => tenancy.append(batch),
        };
        return new TenantJournal(new Archive(own), run, resume, tenancy);
      },
    }),
  };
}
