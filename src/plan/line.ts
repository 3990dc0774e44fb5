/** Finds the streams whose items can take the scheduler's short cut, which `runtime/line.ts` describes. */
import { type Scope, type Step, StepKind } from "./plan.js";

/** The pacer is not consulted within a line, so a line is no longer than its longest stride. */
const LONGEST_LINE = 16;

function isWork({ kind, guard, managed }: Step): boolean {
  return (kind === StepKind.Call || kind === StepKind.Value || kind === StepKind.Import) && guard < 0 && !managed;
}

/** The scope's steps in an order that respects their edges, ending with its gathers or its one offer. */
export function lineOf(scope: Scope): Step[] | undefined {
  const steps = scope.steps.slice(1);
  const exits = steps.filter((step) => !isWork(step));
  const simpleExits =
    exits.every(({ kind }) => kind === StepKind.Gather) || (exits.length === 1 && exits[0]!.kind === StepKind.Offer);
  if (!simpleExits || steps.length > LONGEST_LINE) return undefined;
  const waits = scope.waits.slice();
  // Imports come first, so that no op has run by the time that one of them turns out not to be ready.
  const ordered = scope.entries.toSorted(
    (a, b) => Number(b.kind === StepKind.Import) - Number(a.kind === StepKind.Import),
  );
  for (const step of ordered) for (const next of step.next) if (--waits[next.slot]! === 0) ordered.push(next);
  return [...ordered.filter(isWork), ...exits];
}
