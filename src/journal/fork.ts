/** Copies a stored run, as it was at some point, to a log of its own. */
import { MillraceError } from "../support/errors.js";
import { type Archive, logOf, unescapeName } from "./archive.js";
import { FAR, type RunRow } from "./backend.js";
import { condense } from "./condense.js";
import { type Entry, isTopStep, type Loaded } from "./entries.js";
import { headerOf, newRow } from "./session.js";
import { runExists, Writer } from "./writer.js";

/** Options of `store.fork`. */
export interface ForkOptions {
  /** From `history`. By default, the run as it stands. */
  readonly checkpoint?: number;
  /** For a state graph: its last checkpoint after this many super-steps. */
  readonly step?: number;
  /** The new run's. */
  readonly id?: string;
  /** A new thread for it. */
  readonly thread?: string;
}

async function entriesUpTo(archive: Archive, row: RunRow, { checkpoint, step }: ForkOptions): Promise<Loaded[]> {
  if (checkpoint === undefined && step === undefined) return archive.entries(row);
  if (checkpoint !== undefined && step !== undefined)
    throw new MillraceError("INVALID_ARGUMENT", 'store.fork(): Give "checkpoint" or "step", not both.');
  const { entries: sound = [], damage } = checkpoint === undefined ? await archive.soundEntries(row) : {};
  const seq =
    checkpoint ??
    sound.findLast((stored) => isTopStep(stored) && stored.seq >= row.first && stored.value.step === step)?.seq;
  if (seq === undefined && damage !== undefined) throw damage;
  const inRun = seq !== undefined && seq >= row.first && (row.status === "running" || seq <= row.last);
  const entries = inRun ? await archive.entries(row, -FAR, seq) : [];
  if (entries.length > 0 && entries.at(-1)!.seq === seq) return entries;
  const point = checkpoint === undefined ? `step ${step}` : `checkpoint ${checkpoint}`;
  throw new MillraceError(
    "INVALID_ARGUMENT",
    `The run "${unescapeName(row.id)}" has no ${point}. See store.history(id).`,
  );
}

export async function fork(archive: Archive, row: RunRow, options: ForkOptions): Promise<RunRow> {
  const { id = crypto.randomUUID(), thread } = options;
  const entries = await entriesUpTo(archive, row, options);
  const { kept, end } = condense(entries, row.first);
  // The copy is in today's names already. The header is in those of the run's end, which later renames bring it to.
  const later = entries.at(-1)!.seq < row.last ? await renamesAfter(archive, row, entries.at(-1)!.seq) : [];
  const rest = [...entries.slice(end + 1).filter(({ kind, seq }) => kind !== "rename" && seq >= row.first), ...later];
  if (end >= 0 && entries[end]!.seq < row.first) {
    throw new MillraceError(
      "INVALID_ARGUMENT",
      `The run "${unescapeName(row.id)}" did not get past its input. Fork the run before it.`,
    );
  }
  return archive.holding(logOf(id, thread), async (lease) => {
    if (lease.next > 0) {
      throw thread === undefined
        ? runExists(id)
        : new MillraceError("RUN_EXISTS", `The store already has a thread "${thread}". Fork to a new one.`);
    }
    const header = { ...headerOf(row), forkedFrom: { id: unescapeName(row.id), checkpoint: entries.at(-1)!.seq } };
    const writer = new Writer(
      archive,
      lease,
      { ...newRow(id, unescapeName(row.graph), lease, header), status: "paused" },
      true,
    );
    for (const stored of kept) writer.add(stored);
    for (const { seq: _seq, bytes: _bytes, ...stored } of rest) writer.add(stored as Entry);
    await writer.saved();
    return writer.row;
  });
}

/** A damaged record after the fork's checkpoint must not stop it, since that is one reason to fork. */
async function renamesAfter(archive: Archive, row: RunRow, checkpoint: number): Promise<Loaded[]> {
  const entries = await archive.entries(row, checkpoint).catch((error: MillraceError) => {
    if (error.code === "JOURNAL_DAMAGED") return [];
    throw error;
  });
  return entries.filter(({ kind, seq }) => kind === "rename" && seq > checkpoint);
}
