/** Changes to stored runs from outside: updating their state and giving them up. */

import type { Plan } from "../plan/plan.js";
import type { StatePlan } from "../plan/state-plan.js";
import type { Checkpoint } from "../runtime/journal.js";
import { routingOf, storedCalls } from "../runtime/routing.js";
import type { RunOptions } from "../runtime/run-options.js";
import { requireUpdate, StateValues } from "../runtime/state-values.js";
import { MillraceError, NodeFailure, quoted } from "../support/errors.js";
import { type Archive, unescapeName } from "./archive.js";
import { FAR, type RunRow } from "./backend.js";
import { changeOf, fold } from "./checkpoints.js";
import { entry, isTopStep, type StepChange, TOP } from "./entries.js";
import { openStored, requireNewest } from "./session.js";
import { ownStatePlan } from "./shape.js";
import { Writer } from "./writer.js";

/** Options of `store.updateState`. */
export interface UpdateOptions extends Pick<RunOptions, "renames" | "acceptChanges"> {
  /** Routes afresh as though this node had written the update. By default the next nodes stay as they are. */
  readonly asNode?: string;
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
