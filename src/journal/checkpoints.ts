/** Turns a state graph's checkpoints into step entries, and back. */
import type { StatePlan } from "../plan/state-plan.js";
import type { Checkpoint } from "../runtime/journal.js";
import type { Fields } from "../support/values.js";
import { applyDelta, type Delta, deltaOf, growth } from "./delta.js";
import type { Loaded, StepChange } from "./entries.js";

/** Reading a record costs about as much as reading this many more bytes. */
const RECORD_WEIGHT = 256;
const LEAST_WEIGHT_BETWEEN_SNAPSHOTS = 2 ** 19;

function changeWith(
  { step, versions, ran, next, arrived, writes }: Checkpoint,
  changes: StepChange["changes"],
): StepChange {
  return { step, changes, versions, ran, next, arrived, writes };
}

export function changeOf(checkpoint: Checkpoint, before: Fields, { channels }: StatePlan): StepChange {
  const changes: Record<string, Delta> = {};
  const { values } = checkpoint;
  for (const name in values) {
    const [earlier, later] = [before[name], values[name]];
    if (!Object.hasOwn(before, name)) changes[name] = { set: later };
    else if (Object.is(earlier, later)) continue;
    else if (channels.get(name)!.builtIn === "append" && Array.isArray(earlier))
      changes[name] = growth(earlier, later as unknown[]);
    else changes[name] = deltaOf(earlier, later);
  }
  return changeWith(checkpoint, changes);
}

export function snapshotOf(checkpoint: Checkpoint): StepChange {
  const changes = Object.fromEntries(Object.entries(checkpoint.values).map(([name, set]) => [name, { set }]));
  return { ...changeWith(checkpoint, changes), whole: true };
}

/**
 * The last `kept` checkpoints of some steps, oldest first. Only the last has its writes, which are those of all.
 * It uses the steps up, unless it is given values to start from.
 */
export function fold(steps: readonly Loaded<"step">[], kept = 1, inherited?: Fields): Checkpoint[] {
  const checkpoints: Checkpoint[] = [];
  let values: Fields = { ...inherited };
  steps.forEach(({ value: { step, changes, whole, versions, ran, next, arrived } }, at) => {
    // Nothing holds the values before the first that are kept, so they can be changed in place.
    const inPlace = inherited === undefined && checkpoints.length === 0;
    values = whole ? {} : inPlace ? values : { ...values };
    for (const name in changes) values[name] = applyDelta(values[name], changes[name]!, inPlace);
    const writes = at === steps.length - 1 ? steps.flatMap(({ value }) => value.writes) : [];
    if (at >= steps.length - kept) checkpoints.push({ step, values, versions, ran, next, arrived, writes });
  });
  return checkpoints;
}

/**
 * Says when to take a snapshot: once the records since the last one weigh twice what it did.
 * Storage then stays linear in what changed, and reading stays linear in the state's size.
 */
export class SnapshotClock {
  private snapshotBytes = 0;
  private weight = 0;

  count(bytes: number, isSnapshot: boolean): void {
    if (isSnapshot) this.snapshotBytes = bytes;
    this.weight = isSnapshot ? 0 : this.weight + bytes + RECORD_WEIGHT;
  }

  get due(): boolean {
    return this.snapshotBytes === 0 || this.weight > 2 * this.snapshotBytes + LEAST_WEIGHT_BETWEEN_SNAPSHOTS;
  }
}
