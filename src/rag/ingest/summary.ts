/** What an ingest reports, as it goes and at its end. */
import type { LoadProblem } from "../loaders/problem.js";
import type { Batch } from "./batches.js";
import type { Listing } from "./listing.js";

/** The data of the custom event that follows each batch. */
export interface IngestProgress {
  /** The files that have been dealt with, out of `total`. */
  readonly files: number;
  readonly total: number;
  readonly embedded: number;
}

/** The output of an `ingestion` graph. The first five fields count files. */
export interface IngestSummary {
  readonly added: number;
  readonly changed: number;
  readonly unchanged: number;
  readonly removed: number;
  /** Of a type that no loader reads. */
  readonly unsupported: number;
  /** The chunks of the added and changed files. */
  readonly chunks: number;
  /** How many texts went to the model. A duplicate does not, nor does a chunk that the index had already. */
  readonly embedded: number;
  readonly problems: readonly LoadProblem[];
}

export async function tally(
  listing: Listing,
  batches: AsyncIterable<Batch>,
  report: (progress: IngestProgress) => void,
): Promise<Omit<IngestSummary, "removed">> {
  const counts = { added: 0, changed: 0, unchanged: 0, unsupported: listing.unsupported, chunks: 0, embedded: 0 };
  const problems = [...listing.problems];
  const total = listing.files.length;
  let files = 0;
  report({ files, total, embedded: 0 });
  for await (const batch of batches) {
    for (const { change, chunks } of batch.files) {
      if (change.kind === "failed") problems.push(change.problem);
      else counts[change.kind]++;
      counts.chunks += chunks.length;
    }
    files += batch.files.length;
    counts.embedded += batch.texts.length;
    report({ files, total, embedded: counts.embedded });
  }
  return { ...counts, problems };
}
