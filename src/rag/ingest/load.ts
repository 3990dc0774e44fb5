/** Decides what has become of one file since it was stored, and reads no more of it than that takes. */
import { MillraceError } from "../../support/errors.js";
import type { LoadOptions } from "../loaders/options.js";
import { parseSource } from "../loaders/parse.js";
import { type LoadProblem, type LoadProblemReason, problemOf } from "../loaders/problem.js";
import { readSource } from "../loaders/read.js";
import type { FileRecord } from "../stores/backend.js";
import type { Store } from "../stores/store.js";
import type { Document } from "../types.js";
import { type ListedFile, stampOf } from "./listing.js";

export type Change = { readonly source: string } & (
  | { readonly kind: "added" | "changed"; readonly record: FileRecord }
  /** It has a record if the stored one is out of date. */
  | { readonly kind: "unchanged"; readonly record?: FileRecord }
  | { readonly kind: "failed"; readonly problem: LoadProblem; readonly keepsChunks: boolean }
);

export interface Reading {
  readonly store: Store;
  /** Undefined if there is no telling whether the settings have changed. */
  readonly recipe: string | undefined;
  readonly options: LoadOptions;
}

/** These say nothing of what the file holds, so what was stored of it may still be right. */
const PASSING: readonly LoadProblemReason[] = ["denied", "missing", "timeout", "unavailable"];

export async function load(
  { store, recipe, options }: Reading,
  root: string,
  listed: ListedFile,
  signal: AbortSignal,
): Promise<{ change: Change; document?: Document }> {
  const { source } = listed;
  const stored = await store.read((backend) => backend.file(source));
  const known = stored?.recipe === recipe ? stored : undefined;
  const now = stampOf(source);
  if (now.isTrusted && known?.stamp === now.stamp) return { change: { source, kind: "unchanged" } };
  try {
    const read = await readSource(source, options, signal);
    const stamp = now.isTrusted ? now.stamp : "";
    if (known?.digest === read.hash)
      return { change: { source, kind: "unchanged", ...(stamp !== known.stamp && { record: { ...known, stamp } }) } };
    // If it has changed since the listing, a resumed run may replay a splitter's work on what it held before.
    const record = { root, stamp, digest: read.hash, recipe: now.stamp === listed.stamp ? (recipe ?? "") : "" };
    const document = await parseSource(read, options, signal);
    return { change: { source, kind: stored === undefined ? "added" : "changed", record }, document };
  } catch (error) {
    const problem: LoadProblem =
      error instanceof MillraceError && error.code === "MISSING_PACKAGE"
        ? { source, reason: "unavailable", message: `Cannot read "${source}". ${error.message}` }
        : problemOf(error);
    return { change: { source, kind: "failed", problem, keepsChunks: PASSING.includes(problem.reason) } };
  }
}
