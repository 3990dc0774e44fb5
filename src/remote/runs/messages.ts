/** What clients and workers tell one another, in the journal's encoding: a request, and how it ended. */

import { definitionOf } from "../../graph/op.js";
import { pack, unpack } from "../../journal/pack.js";
import { shapeOf } from "../../journal/shape.js";
import { flattenThrown, reviveThrown, type Thrown } from "../../journal/thrown.js";
import { entryPlanOf } from "../../plan/compile.js";
import type { Plan } from "../../plan/plan.js";
import type { Outcome } from "../../runtime/engine-types.js";
import type { EventKind } from "../../runtime/events.js";
import type { Ending as RunEnding } from "../../runtime/run.js";
import type { ResumeOptions, RunOptions } from "../../runtime/run-options.js";
import { type Interrupt, MillraceError } from "../../support/errors.js";
import { obtain } from "../../support/maps.js";

export interface Request {
  readonly graph: string;
  /** The submitter's graph, packed, unless it knew only the name. */
  readonly shape?: Uint8Array;
  readonly input?: unknown;
  readonly options: Omit<RunOptions & ResumeOptions, "signal" | "onStep" | "sinks" | "answer">;
  readonly events: readonly EventKind[];
  /** Whether someone reads its items as they come. */
  readonly streams?: boolean;
  /** For a resumption, the journal's last record when it was accepted. Any later one is its own. */
  readonly after?: number;
}

export interface Ending {
  readonly outcome: Outcome<unknown>;
  /** All that a run yielded, if it is done or was streamed. */
  readonly items?: readonly unknown[];
}

type StoredEnding = { readonly items?: readonly unknown[] } & (
  | { readonly status: "done"; readonly output?: unknown }
  | { readonly status: "paused"; readonly interrupts: readonly Interrupt[] }
  | { readonly status: "failed"; readonly error: Thrown }
  | { readonly status: "cancelled" }
);

const packedShapes = new WeakMap<Plan, Uint8Array>();

export function planOf(op: unknown): Plan {
  return entryPlanOf(definitionOf(op));
}

export function packShape(plan: Plan): Uint8Array {
  return obtain(packedShapes, plan, () => pack(shapeOf(plan), () => "The graph"));
}

export function packRequest(request: Request): Uint8Array {
  return pack(request, ([part, ...path]) => (path.length > 0 ? `"${path.join(".")}" in the ${part}` : `The ${part}`));
}

export function unpackRequest(bytes: Uint8Array): Request {
  return unpack(bytes, () => "A queued run's request") as Request;
}

export function failure(error: MillraceError): Ending {
  return { outcome: { status: "failed", error } };
}

export function cancelled(runId?: string): MillraceError {
  return new MillraceError("CANCELLED", "The run was cancelled.", { runId });
}

export function endingOf(ending: RunEnding, items: Ending["items"]): Ending {
  const { status } = ending;
  if (status === "paused") return { outcome: { status, interrupts: ending.error.interrupts! }, items };
  return { outcome: status === "cancelled" ? { status } : (ending as Outcome<unknown>), items };
}

/** Throws if it cannot be stored. */
export function packExactly({ outcome, items }: Ending): Uint8Array {
  const { status } = outcome;
  const own = status === "failed" ? { status, error: flattenThrown(outcome.error) } : outcome;
  // The output of a stream that is done is its items.
  const stored = items === undefined ? own : { ...(status === "done" ? { status } : own), items };
  return pack(stored, (path) => `"${path.join(".")}" in the run's outcome`);
}

/** An ending that cannot be stored becomes a failure that says so. */
export function packEnding(ending: Ending): Uint8Array {
  try {
    return packExactly(ending);
  } catch (error) {
    if (!(error instanceof MillraceError)) throw error;
    return packExactly(failure(error));
  }
}

export function unpackEnding(bytes: Uint8Array): Ending {
  try {
    const { items, ...own } = unpack(bytes, () => "A queued run's outcome") as StoredEnding;
    if (own.status === "done") return { outcome: { status: "done", output: items ?? own.output }, items };
    if (own.status !== "failed") return { outcome: own, items };
    return { ...failure(reviveThrown(own.error) as MillraceError), items };
  } catch (error) {
    return failure(error as MillraceError);
  }
}
