/**
 * Turns what the scheduler does into spans. A frame keeps its nodes' spans by slot, and in slot 0 the span that they
 * are inside, so a parent is found by position and never by what happened to run last:
 *
 *   run → node → attempt → item → node → worker, model or custom
 */

import type { ChildSpan, OpContext } from "../graph/types.js";
import { type Step, StepKind } from "../plan/plan.js";
import type { Meter } from "../runtime/compute.js";
import type { DebugTopic, NodePhase } from "../runtime/events.js";
import { type Frame, State } from "../runtime/frame.js";
import type { Ending, Run } from "../runtime/run.js";
import type { Stream } from "../runtime/stream.js";
import { Supervisor } from "../runtime/supervisor.js";
import type { RunTrace } from "../runtime/trace.js";
import type { MillraceError } from "../support/errors.js";
import { attributesOf } from "./preview.js";
import type { Open, Recording, Site } from "./recording.js";
import type { LiveBackend, SpanStatus } from "./span.js";

/** A slot holds its node's span, or until that starts, the time at which it began to wait. */
type Slots = (Open | number | undefined)[];

/** Undefined unless the tracer records values. */
export type Show = ((value: unknown) => string) | undefined;

const RUN_STATUS = { done: "ok", failed: "error", cancelled: "cancelled", paused: "paused" } as const;
/** The GenAI conventions' operations that are work around a model. */
const NOT_MODEL_CALLS = new Set<unknown>([
  "execute_tool",
  "create_agent",
  "invoke_agent",
  "invoke_workflow",
  "retrieval",
]);

function spanAt(frame: Frame, step: Step): Open | undefined {
  const held = (frame.spans as Slots | undefined)?.[step.slot];
  return typeof held === "object" ? held : undefined;
}

export class SpanTrace implements RunTrace {
  private readonly run: Run;
  private readonly recording: Recording;
  private readonly live: readonly LiveBackend[];
  private readonly show: Show;
  private readonly root: Open;

  constructor(run: Run, recording: Recording, site: Site, live: readonly LiveBackend[], show: Show) {
    this.run = run;
    this.recording = recording;
    this.live = live;
    this.show = show;
    const thread = run.options?.thread;
    this.root = recording.open(
      "run",
      recording.trace.name,
      site,
      undefined,
      true,
      undefined,
      0,
      thread === undefined ? undefined : { thread },
    );
    if (show && !recording.trace.resumed) this.root.span.input = show(run.call.root.values[0]);
  }

  get link(): string | undefined {
    const links = this.live.map((backend) => backend.linkOf(this.root.span));
    return links.some(Boolean) ? links.join() : undefined;
  }

  follows(link: string): void {
    for (const [at, own] of link.split(",").entries()) if (own !== "") this.live[at]?.follow(this.root.span, own);
  }

  /** Opens the span of an item, a turn or an attempt when the first node in it needs a parent. */
  private slotsOf(start: Frame): Slots {
    if (start.spans !== undefined) return start.spans as Slots;
    // A loop, so that depth of nesting never reaches the call stack.
    const bare = [start];
    for (let frame = start.stream?.frame ?? start.call.caller; frame !== undefined && frame.spans === undefined; ) {
      bare.push(frame);
      frame = frame.stream?.frame ?? frame.call.caller;
    }
    for (let frame = bare.pop(); frame !== undefined; frame = bare.pop()) {
      const slots: Slots = new Array(frame.states.length);
      slots[0] = this.surround(frame);
      frame.spans = slots;
    }
    return start.spans! as Slots;
  }

  private surround(frame: Frame): Open {
    const { recording } = this;
    const { stream, call } = frame;
    const outerFrame = stream?.frame ?? call.caller;
    if (outerFrame === undefined) return this.root;
    const around = outerFrame.spans![0] as Open;
    const outer = spanAt(outerFrame, stream?.source ?? call.step!) ?? around;
    const { name } = outer.span;
    if (stream !== undefined) {
      const item = recording.open(
        "item",
        name,
        around.site,
        outer,
        outer.kept && recording.takes(outer.site),
        frame.index,
      );
      if (this.show && item.kept) item.span.input = this.show(frame.values[0]);
      return item;
    }
    if (call.owner instanceof Supervisor && !outer.isRecovering) {
      const number = (outer.attempt?.span.index ?? 0) + 1;
      outer.attempt = recording.open("attempt", name, outer.site, outer, outer.kept, number);
      const waited = outer.attempt.span.start - outer.span.start;
      if (number === 1 && call.caller!.call.run.host.policies.of(call.step!)?.limiter) addWait(outer, waited);
      return outer.attempt;
    }
    if (call.turn < 0 || call.position >= 0) return outer;
    return recording.open("item", name, outer.site, outer, outer.kept && recording.takes(outer.site), call.turn);
  }

  private start(frame: Frame, step: Step): Open {
    const { recording } = this;
    const slots = this.slotsOf(frame);
    const around = slots[0] as Open;
    const since = slots[step.slot];
    // A nameless step is the op inside an attempt.
    if (step.name === "") {
      slots[step.slot] = around;
      return around;
    }
    const site = around.site.child(step.name, step.slot);
    const isStateNode = frame.call.position >= 0 && frame.stream === undefined;
    const kept = around.kept && (!isStateNode || recording.takes(site));
    const open = recording.open("node", site.path, site, around, kept, isStateNode ? frame.call.turn : undefined);
    slots[step.slot] = open;
    if (typeof since === "number") addWait(open, open.span.start - since);
    return open;
  }

  queued(frame: Frame, step: Step): void {
    if (step.authored && step.name !== "") this.slotsOf(frame)[step.slot] ??= this.recording.now();
  }

  note(what: NodePhase | DebugTopic, frame: Frame, step: Step, error?: MillraceError): void {
    if (what === "super-step" || !this.root.isOpen) return;
    if (what === "start") {
      const open = this.start(frame, step);
      if (this.show && open.kept && step.name !== "") open.span.input = this.inputOf(frame, step);
      return;
    }
    const open = spanAt(frame, step) ?? (what === "cancel" ? undefined : this.start(frame, step));
    if (open === undefined) return;
    if (what === "fail") this.blame(open, error);
    if (step.name === "") return;
    if (what === "cached" || what === "replayed") return open.set({ [what]: true });
    const { recording } = this;
    const { attempt } = open;
    if (what === "end") {
      if (attempt !== undefined) recording.close(attempt, "ok");
      if (this.show && open.kept && step.kind !== StepKind.Source)
        open.span.output = this.show(frame.values[step.slot]);
      return recording.close(open, "ok");
    }
    if (attempt !== undefined) {
      if (error !== undefined) recording.close(attempt, "error", error);
      else recording.stop(attempt, what === "skip" ? "ok" : "cancelled");
    }
    if (what === "retry") open.set({ retries: attempt?.span.index });
    else if (what === "recover") {
      open.isRecovering = true;
      open.set({ recovered: true });
    } else if (what === "fail") recording.close(open, "error", error);
    else recording.stop(open, what === "skip" ? "skipped" : "cancelled");
  }

  /** Reading is free of effects, but an expression in the input may throw, which the call itself will report. */
  private inputOf(frame: Frame, step: Step): string | undefined {
    try {
      const input = step.read(frame);
      return this.show!(step.kind === StepKind.Loop ? (input as unknown[])[0] : input);
    } catch {
      return undefined;
    }
  }

  /** A failure goes up as far as the nearest attempt. The generator that an item came from is not at fault. */
  private blame(failed: Open, error: unknown): void {
    for (let open: Open | undefined = failed; open !== undefined; open = open.parent) {
      open.failure = error;
      if (open.span.kind === "attempt") return;
      if (open.span.kind === "item" && open.site !== open.parent!.site) open = open.parent!;
    }
  }

  call(frame: Frame, step: Step, work: (frame: Frame, step: Step) => Step | undefined): Step | undefined {
    const open = spanAt(frame, step)!;
    const start =
      step.plan === undefined && (step.name === "" || this.run.journal) ? this.recording.now() : open.span.start;
    const next = this.live.length === 0 ? work(frame, step) : this.within(open, work.bind(undefined, frame, step));
    if (step.kind === StepKind.Source) this.watch(open, frame.tasks?.[step.slot] as Stream | undefined);
    const waits = frame.states[step.slot] === State.Running && open.isOpen;
    if (waits && open.kept && step.plan === undefined) open.set({ blocking_us: this.recording.now() - start });
    return next;
  }

  private watch(open: Open, stream: Stream | undefined): void {
    if (stream === undefined) return;
    open.onEnd(() => open.set({ items: stream.count }));
    const { iterator } = stream;
    if (iterator === undefined || this.live.length === 0) return;
    // A generator's body runs whenever it is asked for an item.
    stream.iterator = {
      next: () => this.within(open, () => iterator.next()),
      return: iterator.return && (() => this.within(open, () => iterator.return!())),
    } as typeof iterator;
  }

  private within<Result>(start: Open, work: () => Result): Result {
    let open = start;
    while (!open.kept) open = open.parent!;
    return this.live[0]!.within(open.span, work);
  }

  leave(frame: Frame, isDone = false): void {
    const around = frame.spans?.[0] as Open | undefined;
    const isOwn = frame.stream !== undefined || (frame.call.turn >= 0 && frame.call.position < 0);
    if (around === undefined || !isOwn || this.run.ending !== undefined) return;
    if (isDone) this.recording.close(around, frame.masks === undefined ? "ok" : "cancelled");
    else this.recording.stop(around);
  }

  meter(frame: Frame, step: Step): Meter {
    const { recording } = this;
    const open = spanAt(frame, step)!;
    const called = recording.now();
    let firstVisit: number | undefined;
    const meter: Meter = {
      bytesIn: 0,
      bytesOut: 0,
      visit: (worker, from, to) => {
        if (!open.kept || !this.root.isOpen) return;
        // Two threads' clocks may differ by some microseconds.
        const now = recording.now();
        const start = Math.min(now, Math.max(called, recording.at(from)));
        const visit = recording.open("worker", open.span.name, open.site, open, true, worker, start);
        recording.close(visit, "ok", undefined, Math.min(now, recording.at(to)));
        firstVisit = Math.min(firstVisit ?? start, start);
      },
    };
    const report = (): void => {
      open.set({
        placement: firstVisit === undefined ? "inline" : "pool",
        bytes_in: meter.bytesIn,
        bytes_out: meter.bytesOut,
      });
      if (firstVisit !== undefined) addWait(open, firstVisit - called);
    };
    if (open.kept) open.onEnd(report);
    return meter;
  }

  spanner(frame: Frame, step: Step): NonNullable<OpContext["span"]> {
    return (name, { attributes, input } = {}): ChildSpan => {
      const { recording, show } = this;
      const parent = spanAt(frame, step) ?? this.root;
      if (!this.root.isOpen) return { end() {} };
      const operation = attributes?.["gen_ai.operation.name"];
      const kind = operation && !NOT_MODEL_CALLS.has(operation) ? "model" : "custom";
      // Every model call is kept, so that a run's tokens and cost add up.
      const kept = kind === "model" || parent.kept;
      const open = recording.open(
        kind,
        String(name),
        parent.site,
        parent,
        kept,
        undefined,
        undefined,
        attributes && attributesOf(attributes),
      );
      if (show && kept && input !== undefined) open.span.input = show(input);
      const cancel = (): void => recording.stop(open);
      parent.onEnd(cancel);
      return {
        end: (result = {}) => {
          if (!open.isOpen) return;
          // A run that has been stopped aborts its calls before its trace ends. They are not at fault.
          if (result.error !== undefined && this.run.ending !== undefined) return cancel();
          parent.finishers?.delete(cancel);
          if (result.attributes) open.set(attributesOf(result.attributes));
          if (show && kept && result.output !== undefined) open.span.output = show(result.output);
          recording.close(open, result.error === undefined ? "ok" : "error", result.error);
        },
      };
    };
  }

  end(ending: Ending): void {
    const { recording, root } = this;
    const status: SpanStatus = RUN_STATUS[ending.status];
    recording.stopAll(root, status === "paused" ? status : "cancelled");
    if (this.show && ending.status === "done") root.span.output = this.show(ending.output);
    recording.close(root, status, ending.status === "failed" ? ending.error : undefined);
  }
}

function addWait(open: Open, waited: number): void {
  open.set({ queued_us: waited + Number(open.span.attributes?.queued_us ?? 0) });
}
