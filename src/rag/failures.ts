/** Lets a store's error keep its code, such as `INDEX_MISMATCH`, when it fails a run. */
import { MillraceError, NodeFailure } from "../support/errors.js";

export async function withCode<Result>(work: () => Result | Promise<Result>): Promise<Result> {
  try {
    return await work();
  } catch (error) {
    throw error instanceof MillraceError ? new NodeFailure(error.code, error.message, error) : error;
  }
}
