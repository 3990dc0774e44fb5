/**
 * A run's unanswered questions. A node that asks one just never settles. Once nothing else can make progress the run
 * pauses with all of them, and resuming it is a replay in which they have their answers.
 */

import { type Step, StepKind } from "../plan/plan.js";
import type { Channel } from "../runtime/channel.js";
import { type Frame, Invocation, State } from "../runtime/frame.js";
import { workersOf } from "../runtime/inspect.js";
import type { Run } from "../runtime/run.js";
import { Stream } from "../runtime/stream.js";
import { Supervisor } from "../runtime/supervisor.js";
import { nextTurn } from "../support/event-loop.js";
import { obtain } from "../support/maps.js";
import type { Question } from "./entries.js";

/** Whether the step reads a live iterable, and is waiting for its next item. */
function isStarved(frame: Frame, step: Step): boolean {
  return step.next.some(
    ({ kind, partner }) => kind === StepKind.CloseChannel && (frame.values[partner!.slot] as Channel).starved,
  );
}

/** A node that has started and not settled. Each flag is also true if it is true of a node inside it. */
interface Running {
  readonly frame: Frame;
  readonly step: Step;
  readonly outer: Running | undefined;
  readonly starved: boolean;
  asks: boolean;
  works: boolean;
  /** Whether it waits for its group. */
  queued: boolean;
}

/** Time spent waiting for a person is not the node's, and others may need its group's slot to get to their own pause. */
function release({ frame, step }: Pick<Running, "frame" | "step">): void {
  const task = frame.tasks?.[step.slot];
  const worker = task instanceof Stream ? task.producer : task;
  clearTimeout(frame.timers?.[step.slot]);
  if (worker instanceof Supervisor) worker.release();
}

export class Pauses {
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
    release(
      step.name === "" && !step.machine ? { frame: frame.call.caller!, step: frame.call.step! } : { frame, step },
    );
    this.check();
  }

  /** Looks after a turn of the event loop, in which an op that asks several things at once can ask them all. */
  check(): void {
    if (this.asked === undefined || this.checking) return;
    this.checking = true;
    nextTurn(() => {
      const { run } = this;
      this.checking = false;
      if (run.ending !== undefined || !run.idle) return;
      const { nodes, questions } = this.survey();
      const isStuck = run.call.outlet?.holder === undefined && !nodes.some((node) => node.works);
      if (questions.length === 0) return;
      if (isStuck && !nodes.some((node) => node.queued)) return this.pause(questions);
      // Once nothing is at work, a generator that waits behind a question will not go on either.
      for (const node of nodes) if ((node.asks || isStuck) && !node.works && !node.queued) release(node);
    });
  }

  /** The unsettled nodes, outer ones first, and their questions. */
  private survey(): { nodes: Running[]; questions: Question[] } {
    const nodes: Running[] = [];
    const questions: Question[] = [];
    const calls: [call: Invocation, outer?: Running][] = [[this.run.call]];
    for (const [call, outer] of calls) {
      for (const frame of call.frames()) {
        for (const step of frame.scope.steps) {
          // A branch that yields only passes on its arm's items.
          if (frame.states[step.slot] !== State.Running || (step.kind === StepKind.Source && !step.authored)) continue;
          const asked = this.asked!.get(frame)?.get(step);
          // An iterable that a graph was given can be read only outside its streams.
          const starved = isStarved(frame, step) || (outer?.starved === true && frame === call.root);
          const node: Running = { frame, step, outer, starved, asks: asked !== undefined, works: false, queued: false };
          nodes.push(node);
          for (const question of asked ?? []) questions.push(question);
          for (const worker of asked ? [] : workersOf(frame.tasks?.[step.slot])) {
            if (worker instanceof Invocation) calls.push([worker, node]);
            else if (worker instanceof Supervisor && worker.isQueued) node.queued = true;
            else node.works ||= !starved;
          }
        }
      }
    }
    for (const { outer, asks, works, queued } of nodes.toReversed()) {
      if (outer !== undefined)
        Object.assign(outer, { asks: outer.asks || asks, works: outer.works || works, queued: outer.queued || queued });
    }
    return { nodes, questions };
  }
}
