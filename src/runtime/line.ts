/**
 * The short cut for a stream of synchronous ops. When no other item is unfinished there is nothing to order or
 * count, so an item's steps are called back to back and its frame is never entered in any list.
 * At the first step that has to wait, the frame is brought up to date and joins the ordinary path.
 */
import { type Step, StepKind } from "../plan/plan.js";
import { awaitResult, isThenable, readInput } from "./calls.js";
import { CallContext } from "./context.js";
import { type Frame, State } from "./frame.js";
import { admit } from "./gate.js";
import { badResult, isResult } from "./location.js";
import { outletOf } from "./outlet.js";

/** Records that the steps before `stop` are done, and queues the ready ones other than `running`. */
function rejoin(item: Frame, line: readonly Step[], stop: number, running?: Step): void {
  item.stream!.enrol(item);
  const { states } = item;
  for (const step of line.slice(0, stop)) {
    states[step.slot] = State.Done;
    item.pending--;
    for (const next of step.next) states[next.slot]!--;
  }
  for (const step of line) if (step !== running && states[step.slot] === State.Ready) item.call.run.enqueue(item, step);
}

export function runLine(item: Frame, line: readonly Step[]): void {
  const { values } = item;
  const { run } = item.call;
  const parent = item.stream!.frame;
  let position = 0;
  run.host.pacer.countdown -= line.length;
  try {
    for (; position < line.length; position++) {
      if (run.interrupted) return rejoin(item, line, position);
      const step = line[position]!;
      if (step.kind === StepKind.Call) {
        const context = new CallContext(item, step);
        const body = step.body!;
        const result = body(readInput(item, step) as never, context);
        if (isThenable(result)) {
          rejoin(item, line, position, step);
          admit(item, step);
          return awaitResult(item, step, context, result);
        }
        if (step.authored && !isResult(result)) throw badResult(result, "return");
        values[step.slot] = result;
      } else if (step.kind === StepKind.Value) values[step.slot] = readInput(item, step);
      else if (step.kind === StepKind.Import) {
        if (parent.states[step.partner!.slot] !== State.Done) return rejoin(item, line, position);
        values[step.slot] = parent.values[step.partner!.slot];
      } else if (step.kind === StepKind.Gather) {
        (parent.values[step.partner!.slot] as unknown[])[item.index] = step.read(item);
      } else if (!outletOf(item, step).deposit(step.read(item))) return rejoin(item, line, position);
    }
  } catch (error) {
    run.failAt(item, line[position]!, error);
  }
}
