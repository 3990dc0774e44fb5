/**
 * A run's unanswered questions. A node that asks one just never settles. Once nothing else can make progress the run
 * pauses with all of them, and resuming it is a replay in which they have their answers.
 */
import { nextTurn } from "../event-loop.js";
import { obtain } from "../maps.js";
import { type Step, StepKind } from "../plan/plan.js";
import type { Channel } from "../runtime/channel.js";
import { type Frame, Invocation, State } from "../runtime/frame.js";
import { workersOf } from "../runtime/inspect.js";
import type { Run } from "../runtime/run.js";
import { Supervisor } from "../runtime/supervisor.js";
import type { Question } from "./entries.js";

/** Whether the step reads a live iterable, and is waiting for its next item. */
function isStarved(frame: Frame, step: Step): boolean {
  return step.next.some(
    ({ kind, partner }) => kind === StepKind.CloseChannel && (frame.values[partner!.slot] as Channel).starved,
  );
}

/** Time spent waiting for a person is not the op's, and others may need its group's slot to get to their own pause. */
function releaseAround(start: Frame, asker: Step): void {
  for (
    let [frame, step]: [Frame?, Step?] = [start, asker];
    frame && step;
    [frame, step] = [frame.call.caller, frame.call.step]
  ) {
    clearTimeout(frame.timers?.[step.slot]);
    if (frame.call.owner instanceof Supervisor) frame.call.owner.release();
  }
}

export class Pauses {
  /** Work that must end before the run pauses, though the op that started it is waiting. */
  busy = 0;
  private asked: WeakMap<Frame, Map<Step, Question[]>> | undefined = undefined;
  private checking = false;
  private readonly run: Run;
  private readonly pause: (questions: Question[]) => void;

  constructor(run: Run, pause: (questions: Question[]) => void) {
    this.run = run;
    this.pause = pause;
  }

  ask(frame: Frame, step: Step, questions: readonly Question[]): void {
    this.asked ??= new WeakMap();
    const ofStep = obtain(
      obtain(this.asked, frame, () => new Map<Step, Question[]>()),
      step,
      () => [],
    );
    for (const question of questions) ofStep.push(question);
    releaseAround(frame, step);
    this.check();
  }

  /** Looks after a turn of the event loop, in which an op that asks several things at once can ask them all. */
  check(): void {
    if (this.asked === undefined || this.checking) return;
    this.checking = true;
    nextTurn(() => {
      const { run } = this;
      this.checking = false;
      if (run.ending !== undefined || !run.idle || this.busy > 0 || run.call.outlet?.holder !== undefined) return;
      const questions = this.gather();
      if (questions.length > 0) this.pause(questions);
    });
  }

  /** The questions of the nodes that are still wanted, or none if some other node is at work. */
  private gather(): Question[] {
    const questions: Question[] = [];
    const calls: [call: Invocation, starved: boolean][] = [[this.run.call, false]];
    for (const [call, callerStarved] of calls) {
      for (const frame of call.frames()) {
        for (const step of frame.scope.steps) {
          if (frame.states[step.slot] !== State.Running) continue;
          const asked = this.asked!.get(frame)?.get(step);
          for (const question of asked ?? []) questions.push(question);
          // A branch that yields only passes on its arm's items.
          if (asked !== undefined || (step.kind === StepKind.Source && !step.authored)) continue;
          // An iterable that a graph was given can be read only outside its streams.
          const starved = isStarved(frame, step) || (callerStarved && frame === call.root);
          for (const worker of workersOf(frame.tasks?.[step.slot])) {
            if (worker instanceof Invocation) calls.push([worker, starved]);
            else if (!starved) return [];
          }
        }
      }
    }
    return questions;
  }
}
