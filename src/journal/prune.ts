/** Deletes old runs and old checkpoints. What a kept run needs of them stays, as one snapshot. */
import { MillraceError } from "../support/errors.js";
import { obtain } from "../support/maps.js";
import { type Archive, packEntry } from "./archive.js";
import { FAR, type Lease, type RunQuery, type RunStatus, type RunSummary } from "./backend.js";
import { snapshotOf } from "./checkpoints.js";
import { condense } from "./condense.js";
import { entry, isTopStep, type Loaded, TOP } from "./entries.js";

/** Options of `store.prune`. It needs one of the first three. */
export interface PruneOptions {
  /** Deletes finished runs that have not changed for this long. */
  readonly olderThanMs?: number;
  /** Deletes finished runs but for this many of the newest. */
  readonly keep?: number;
  /** In each log that stays, deletes the checkpoints of a state graph before its last so many super-steps. */
  readonly keepSteps?: number;
  /** What counts as finished: by default `"done"`, `"failed"` and `"cancelled"`. */
  readonly statuses?: readonly RunStatus[];
  readonly graph?: string;
  readonly thread?: string;
}

/** How many runs and checkpoints were deleted. */
export interface Pruned {
  readonly runs: number;
  readonly checkpoints: number;
}

const NO_STATE = { step: 0, values: {}, versions: {}, ran: [], next: [], arrived: [], writes: [] };
const FINISHED: readonly RunStatus[] = ["done", "failed", "cancelled"];

/** Replaces the records up to the last of `entries` with what `row` needs of them. */
function replace(
  archive: Archive,
  lease: Lease,
  row: RunSummary,
  entries: readonly Loaded[],
  ids: readonly string[],
): Promise<void> {
  const { kept } = condense(entries, row.first);
  // Even where there was no state yet, a snapshot marks the records before it as pruned rather than lost.
  if (kept.length === 0) kept.push(entry("step", TOP, snapshotOf(NO_STATE)));
  const before = entries.at(-1)!.seq + 1;
  const records = kept.map((stored, at) => ({ seq: before - kept.length + at, data: packEntry(stored) }));
  return archive.use((backend) => backend.trim(lease, before, ids, records));
}

async function pruneLog(
  archive: Archive,
  lease: Lease,
  doomed: ReadonlyMap<string, number>,
  keepSteps: number | undefined,
): Promise<Pruned> {
  const rows = await archive.runsIn(lease.log);
  // A thread loses only its oldest runs. One that has changed since it was chosen stays.
  const firstKept = rows.findIndex(({ id, updatedAt }) => doomed.get(id) !== updatedAt);
  const ids = rows.slice(0, firstKept < 0 ? undefined : firstKept).map(({ id }) => id);
  const oldest = rows[firstKept];
  if (oldest === undefined) await archive.use((backend) => backend.trim(lease, FAR, ids, []));
  else if (ids.length > 0) await replace(archive, lease, oldest, await archive.entries(rows[firstKept - 1]!), ids);
  if (oldest === undefined || keepSteps === undefined) return { runs: ids.length, checkpoints: 0 };

  // A later run's state is built on this one's last checkpoint, so only the oldest run of a thread can lose any.
  const entries = await archive.entries(oldest, -FAR);
  const steps = entries.filter((stored) => isTopStep(stored) && !stored.value.amends && stored.seq >= oldest.first);
  const checkpoints = Math.max(0, steps.length - keepSteps);
  // Read again, so that the snapshot is in the names that it had then.
  if (checkpoints > 0)
    await replace(archive, lease, oldest, await archive.entries(oldest, -FAR, steps[checkpoints]!.seq), []);
  return { runs: ids.length, checkpoints };
}

export async function prune(archive: Archive, query: Omit<RunQuery, "limit">, options: PruneOptions): Promise<Pruned> {
  const { olderThanMs = Infinity, keep = Infinity, keepSteps, statuses = FINISHED } = options;
  if (olderThanMs === Infinity && keep === Infinity && keepSteps === undefined) {
    throw new MillraceError("INVALID_ARGUMENT", 'prune() needs "olderThanMs", "keep" or "keepSteps".');
  }
  const rows = await archive.use((backend) => backend.runs({ ...query, limit: FAR }));
  const byLog = new Map<string, Map<string, number>>();
  let finished = 0;
  for (const { id, log, status, updatedAt } of rows) {
    const isDoomed =
      statuses.includes(status) && (++finished > keep || Date.now() - Math.floor(updatedAt) >= olderThanMs);
    if (isDoomed) obtain(byLog, log, () => new Map()).set(id, updatedAt);
    else if (keepSteps !== undefined) obtain(byLog, log, () => new Map());
  }
  const total = { runs: 0, checkpoints: 0 };
  for (const [log, doomed] of byLog) {
    try {
      const { runs, checkpoints } = await archive.holding(log, (lease) => pruneLog(archive, lease, doomed, keepSteps));
      total.runs += runs;
      total.checkpoints += checkpoints;
    } catch (error) {
      // A log that is in use is left for the next time.
      if ((error as MillraceError).code !== "RUN_CONFLICT") throw error;
    }
  }
  await archive.use(async (backend) => backend.reclaim?.());
  return total;
}
