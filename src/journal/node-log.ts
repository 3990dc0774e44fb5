/** Records what nodes give, and gives it back in place of running them. */

import { type Step, StepKind } from "../plan/plan.js";
import { statePlanOf } from "../plan/state-node.js";
import type { StatePlan } from "../plan/state-plan.js";
import { begin, occupy, readInput, streamOf } from "../runtime/calls.js";
import type { Frame, Task } from "../runtime/frame.js";
import { settle, skip } from "../runtime/settle.js";
import { type MillraceError, messageOf, NodeFailure } from "../support/errors.js";
import { applyCuts } from "./cuts.js";
import { entry, type Loaded, nameIn, type Place } from "./entries.js";
import { pack, sameBytes } from "./pack.js";
import { placeOf } from "./places.js";
import type { Recorder } from "./recorder.js";

/** A node that has started and not settled. */
interface Open {
  readonly place: Place;
  /** Whether what it gives is to be recorded. */
  records: boolean;
  /** The items that it gave before, packed, as it must give them again. */
  promised: readonly Uint8Array[];
}

const NO_ITEMS: Open["promised"] = [];
const PROMISE =
  "To be resumed, a generator must yield the same items again. Start with the items in ctx.yielded, or get what varies inside ctx.once.";

function itemName(path: string[]): string {
  return nameIn({ kind: "item" }, ["value", ...path]);
}

function waiting(): Task {
  return { abort() {} };
}

/** A state graph pauses between its super-steps, rather than at its nodes. */
function isStateNode(frame: Frame, step: Step): boolean {
  return frame.call.position >= 0 && step.slot === 1 && frame.stream === undefined;
}

function keyOf(frame: Frame, step: Step): string {
  const node = isStateNode(frame, step) ? (frame.call.step!.machine as StatePlan).nodes.get(step.name) : undefined;
  return node !== undefined && node.output === undefined ? "update" : "";
}

export class NodeLog {
  private readonly recorder: Recorder;
  private readonly open = new WeakMap<Frame, (Open | undefined)[]>();

  constructor(recorder: Recorder) {
    this.recorder = recorder;
  }

  /** A pure op is recomputed and a graph is replayed node by node, unless a policy could then decide differently. */
  private isRecorded(frame: Frame, step: Step): boolean {
    const { host } = frame.call.run;
    const policy = host.policies.of(step);
    // The run's own state graph goes on from its checkpoints, which `updateState` may add to.
    if (frame.call.caller === undefined && frame.call.plan.name === "" && step.plan && statePlanOf(step.plan.graph))
      return false;
    // A graph that yields may be cut short, which its own nodes cannot tell.
    if (step.plan !== undefined) return policy !== undefined || step.kind === StepKind.Source;
    return !step.options.pure || (policy?.onError ?? "fail") !== "fail";
  }

  start(frame: Frame, step: Step, work: () => Step | undefined): Step | undefined {
    const { recorder } = this;
    const { recall, writer, run } = recorder;
    const place = placeOf(frame, step);
    const open: Open = { place, records: false, promised: NO_ITEMS };
    if (!this.open.has(frame)) this.open.set(frame, []);
    this.open.get(frame)![step.slot] = open;
    const yields = step.kind === StepKind.Source;
    const outcome = yields ? recall.fact("end", place) : (recall.fact("result", place) ?? recall.fact("skip", place));
    if (outcome !== undefined) return this.replay(frame, step, outcome);

    const before = isStateNode(frame, step) ? undefined : recorder.breakpoint(place, "before", step.options);
    const questions = before ? [before] : recorder.stillAsking(place);
    if (questions !== undefined) {
      occupy(frame, step, waiting());
      recorder.pauses.ask(frame, step, questions);
      return undefined;
    }
    open.records = this.isRecorded(frame, step);
    if (yields) open.promised = recall.list("item", place).map(({ value }) => pack(value, itemName));
    if (writer.isSaved || step.plan !== undefined || step.options.pure) return work();

    const task = waiting();
    const holder = (): Task | undefined =>
      yields && frame.tasks?.[step.slot] ? streamOf(frame, step).producer : frame.tasks?.[step.slot];
    const goOn = (): Step | undefined => {
      if (holder() !== task) return undefined;
      if (!yields) frame.takeTask(step);
      return work();
    };
    occupy(frame, step, task);
    writer.afterSave((failure) => failure ?? run.proceedWith(frame, step, goOn));
    return undefined;
  }

  private replay(frame: Frame, step: Step, outcome: Loaded<"result" | "skip" | "end">): Step | undefined {
    const { run, recall, scratch } = this.recorder;
    readInput(frame, step);
    run.events?.debug("replayed", frame, step);
    function* items(): Generator<unknown> {
      for (const { seq, value } of recall.list("item", outcome)) {
        scratch.replayUpTo(seq);
        yield value;
      }
      scratch.replayUpTo(outcome.seq);
    }
    if (outcome.kind === "end") return streamOf(frame, step).readFrom(items());
    scratch.replayUpTo(outcome.seq);
    return outcome.kind === "skip" ? skip(frame, step) : settle(frame, step, outcome.value);
  }

  private take(frame: Frame, step: Step): Open | undefined {
    const slots = this.open.get(frame);
    const open = slots?.[step.slot];
    if (open !== undefined) slots![step.slot] = undefined;
    return open;
  }

  holds(frame: Frame, step: Step, value: unknown): boolean {
    const { recorder } = this;
    const open = this.take(frame, step);
    if (open === undefined) return false;
    const { place, promised } = open;
    if (promised.length > 0)
      return this.mismatch(
        frame,
        step,
        `On replay it ended before the ${promised.length} items that it had given. ${PROMISE}`,
      );
    if (open.records) {
      const plain = step.resident ? recorder.run.host.compute.copyOut(value) : value;
      const stored =
        step.kind === StepKind.Source
          ? entry("end", place, undefined)
          : entry("result", place, plain, keyOf(frame, step));
      if (!recorder.record(frame, step, stored)) return true;
    }
    const after = isStateNode(frame, step) ? undefined : recorder.breakpoint(place, "after", step.options);
    if (after === undefined) return false;
    // A kernel's result may be holding arena memory, through a task that must stay.
    begin(frame, step, frame.tasks?.[step.slot] ?? waiting());
    recorder.pauses.ask(frame, step, [after]);
    return true;
  }

  private mismatch(frame: Frame, step: Step, message: string): true {
    this.recorder.guard(frame, step, () => {
      throw new NodeFailure("REPLAY_MISMATCH", message);
    });
    return true;
  }

  mayRecover(frame: Frame, step: Step, handled: MillraceError | undefined): boolean {
    const { recorder } = this;
    const open = this.open.get(frame)?.[step.slot];
    // Ending here would lose items that it gave before, on which later results rest.
    if (open === undefined || open.promised.length > 0) return open === undefined;
    if (handled === undefined || step.kind === StepKind.Source || recorder.recall.fact("recover", open.place))
      return true;
    const { code, message, node, item } = handled;
    let { cause } = handled;
    try {
      pack(cause, String);
    } catch {
      cause = new Error(messageOf(cause));
    }
    return recorder.record(frame, step, entry("recover", open.place, { code, message, node, item, cause }));
  }

  skipped(frame: Frame, step: Step): void {
    const open = this.take(frame, step);
    if (!open?.records) return;
    if (step.kind === StepKind.Source) this.recorder.record(frame, step, entry("end", open.place, undefined));
    else if (!frame.masked(step)) this.recorder.record(frame, step, entry("skip", open.place, undefined));
  }

  yielded(item: Frame, source: Step): void {
    const { recorder } = this;
    const { frame } = item.stream!;
    const open = this.open.get(frame)?.[source.slot];
    const [value] = item.values;
    if (recorder.recall.hasCuts) applyCuts(item, source, recorder.recall);
    if (!open?.records) return;
    const promised = open.promised[item.index];
    if (promised === undefined)
      return void recorder.record(frame, source, entry("item", open.place, value, keyOf(frame, source)));
    if (item.index === open.promised.length - 1) open.promised = NO_ITEMS;
    recorder.guard(frame, source, () => {
      if (!sameBytes(promised, pack(value, itemName)))
        this.mismatch(frame, source, `On replay its item ${item.index} was not what it had been. ${PROMISE}`);
    });
  }
}
