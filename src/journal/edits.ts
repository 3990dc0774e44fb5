/** Changes to stored runs from outside: updating their state, forking them, and giving them up. */

import type { Plan } from "../plan/plan.js";
import type { StatePlan } from "../plan/state-plan.js";
import type { Checkpoint } from "../runtime/journal.js";
import { routingOf, storedCalls } from "../runtime/routing.js";
import type { RunOptions } from "../runtime/run-options.js";
import { requireUpdate, StateValues } from "../runtime/state-values.js";
import { MillraceError, NodeFailure, quoted } from "../support/errors.js";
import { type Archive, logOf, unescapeName } from "./archive.js";
import { FAR, type RunRow } from "./backend.js";
import { changeOf, fold, snapshotOf } from "./checkpoints.js";
import { type Entry, entry, isTopStep, type Loaded, type StepChange, TOP } from "./entries.js";
import { foldScratch } from "./scratch.js";
import { headerOf, newRow, openStored, requireNewest } from "./session.js";
import { ownStatePlan } from "./shape.js";
import { runExists, Writer } from "./writer.js";

export interface UpdateOptions extends Pick<RunOptions, "renames" | "acceptChanges"> {
  /** Routes afresh as though this node had written the update. By default the next nodes stay as they are. */
  readonly asNode?: string;
}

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

async function amend(
  plan: StatePlan,
  saved: Checkpoint,
  update: unknown,
  asNode: string | undefined,
): Promise<StepChange> {
  const values = new StateValues(plan, true);
  const before = values.load(saved.values, undefined, saved.versions);
  for (const [name, write] of Object.entries(requireUpdate(update, "update"))) values.write(name, write);
  const checkpoint: Checkpoint = { ...saved, values: values.endStep(), versions: values.versions! };
  if (asNode !== undefined) {
    const from = plan.nodes.get(asNode);
    if (from === undefined)
      throw new NodeFailure("UNKNOWN_NODE", `"asNode" is "${asNode}", but the nodes are ${quoted(plan.nodes.keys())}.`);
    const routing = routingOf(plan);
    routing.load({ arrived: saved.arrived, next: [] });
    const next = storedCalls((await routing.next(from.alone, undefined, checkpoint.values, values.hasOpen)).calls);
    // It counts as a super-step, so that the new calls do not inherit the results of those that they replace.
    return changeOf({ ...checkpoint, step: saved.step + 1, next, ran: [], arrived: routing.arrived }, before, plan);
  }
  return { ...changeOf(checkpoint, before, plan), amends: true };
}

export async function updateState(
  archive: Archive,
  found: RunRow,
  plan: Plan,
  update: unknown,
  options: UpdateOptions,
): Promise<void> {
  const statePlan = ownStatePlan(plan);
  if (statePlan === undefined)
    throw new MillraceError(
      "INVALID_ARGUMENT",
      `updateState() needs a state graph, and "${plan.graph.name}" is not one.`,
    );
  await archive.holding(found.log, async (lease) => {
    const row = await archive.row(unescapeName(found.id));
    const { writer, entries } = await openStored(archive, lease, row, plan, options);
    const steps = entries.filter(isTopStep);
    if ((steps.at(-1)?.seq ?? -FAR) < row.first) {
      throw new MillraceError(
        "INVALID_ARGUMENT",
        `The run "${unescapeName(row.id)}" has no state yet: it did not get past its input.`,
      );
    }
    const change = await amend(statePlan, fold(steps)[0]!, update, options.asNode).catch((error: unknown) => {
      throw error instanceof NodeFailure
        ? new MillraceError(error.code, `updateState(): ${error.message}`, { cause: error.cause })
        : error;
    });
    writer.add(entry("step", TOP, change));
    if (row.status === "done" && change.next.length > 0) writer.update({ status: "paused" });
    await writer.saved();
  });
}

/**
 * Entries that stand for all of `entries` up to their last finished super-step, and where in them that step is.
 * Those before `first` are of earlier runs.
 */
export function condense(entries: readonly Loaded[], first: number): { kept: Entry[]; end: number } {
  const end = entries.findLastIndex((stored) => isTopStep(stored) && (!stored.value.amends || stored.seq < first));
  if (end < 0) return { kept: [], end };
  const covered = entries.slice(0, end + 1);
  const snapshot = { ...entry("step", TOP, snapshotOf(fold(covered.filter(isTopStep))[0]!)), at: entries[end]!.at };
  return { kept: [...foldScratch(covered.filter(({ seq }) => seq >= first)), snapshot], end };
}

async function entriesUpTo(archive: Archive, row: RunRow, { checkpoint, step }: ForkOptions): Promise<Loaded[]> {
  if (checkpoint === undefined && step === undefined) return archive.entries(row);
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

export async function abandon(archive: Archive, found: RunRow): Promise<void> {
  await archive.holding(found.log, async (lease) => {
    const row = await archive.row(unescapeName(found.id));
    if (row.status !== "running" && row.status !== "paused") return;
    requireNewest(row, lease);
    const writer = new Writer(archive, lease, row, false);
    writer.update({ status: "cancelled" });
    await writer.saved();
  });
}
