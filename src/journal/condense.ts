/** Folds the start of a log into a snapshot, for a fork to begin from or for pruning to leave behind. */
import { fold, snapshotOf } from "./checkpoints.js";
import { type Entry, entry, isTopStep, type Loaded, TOP } from "./entries.js";
import { foldScratch } from "./scratch.js";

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
