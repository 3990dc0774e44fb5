/**
 * One run's journal, from its lease to its last record. Results settle at once and are saved in the background; what
 * waits for them to be saved is anything that the outside could see: the next op with effects, an event, the outcome.
 */

import type { Step, StepMask } from "../plan/plan.js";
import type { Frame } from "../runtime/frame.js";
import type { Checkpoint, Journal } from "../runtime/journal.js";
import type { Ending, Run } from "../runtime/run.js";
import type { ResumeOptions } from "../runtime/run-options.js";
import { type ErrorCode, MillraceError, quoted } from "../support/errors.js";
import { within } from "../support/event-loop.js";
import { copy, type Fields } from "../support/values.js";
import { answerEntries, hasAnswers } from "./answers.js";
import { type Archive, logOf } from "./archive.js";
import type { Lease, RunRow } from "./backend.js";
import { cutEntry } from "./cuts.js";
import { type Entry, entry, type Loaded, type Question, TOP } from "./entries.js";
import { NodeLog } from "./node-log.js";
import { placeOf } from "./places.js";
import { Recall } from "./recall.js";
import { Recorder } from "./recorder.js";
import { headerOf, openNew, openStored, reconcile, type Session } from "./session.js";
import { ownStatePlan } from "./shape.js";
import { StepLog } from "./step-log.js";
import { flattenThrown } from "./thrown.js";
import { stateOf } from "./views.js";

/** How long an ended run waits for a `ctx.once` that is under way, so that its effect is not repeated. */
const EFFECT_GRACE_MS = 10_000;

export class RunJournal implements Journal {
  private readonly archive: Archive;
  private readonly run: Run;
  private readonly resume: ResumeOptions | undefined;
  private opening: Promise<void> | undefined;
  private lease: Lease | undefined;
  /** These are set once the run may go ahead. */
  private recorder!: Recorder;
  private nodes!: NodeLog;
  private steps!: StepLog;
  private questions: Question[] = [];
  /** A run that is done stays so while it is replayed for its items, even if their reader gives up. */
  private staysDone = false;

  constructor(archive: Archive, run: Run, resume: ResumeOptions | undefined) {
    if (run.options?.thread !== undefined && ownStatePlan(run.call.plan) === undefined) {
      throw new MillraceError(
        "INVALID_ARGUMENT",
        `Only a state graph can run in a thread, and "${run.call.plan.graph.name}" is not one.`,
      );
    }
    const { root, plan } = run.call;
    if (run.options?.thread !== undefined && plan.root.steps[1]!.options.cache) {
      throw new MillraceError(
        "INVALID_ARGUMENT",
        `"${plan.graph.name}" has a cache, which would pass over its thread. Cache its nodes instead.`,
      );
    }
    try {
      // The run starts once it has its lease, and by then the caller may have changed the input.
      root.values[0] = copy(root.values[0]);
    } catch {
      // Saving it will say what is wrong.
    }
    this.archive = archive;
    this.run = run;
    this.resume = resume;
  }

  open(): Promise<void> {
    this.opening = this.resume === undefined ? this.begin() : this.goOn(this.resume);
    return this.opening;
  }

  private async begin(): Promise<void> {
    const { archive, run } = this;
    const { call, options = {} } = run;
    this.lease = await archive.lock(logOf(run.id, options.thread), false);
    const session = await openNew(archive, this.lease, run.id, call.plan, { ...options, trace: run.trace?.link });
    if (run.ending !== undefined) return;
    const recorder = this.recorderFor(session);
    const scratch = options.scratch && recorder.scratch.snapshot();
    if (scratch) session.writer.add(scratch);
    session.writer.add(entry("start", TOP, call.root.values[0]));
    this.activate(recorder, session);
  }

  private async goOn(options: ResumeOptions): Promise<void> {
    const { archive, run } = this;
    const found = await archive.row(run.id);
    if (await this.isOver(found, options)) return;
    this.lease = await archive.lock(found.log, false);
    const row = await archive.row(run.id);
    const earlier = run.trace && headerOf(row).trace;
    if (earlier) run.trace!.follows(earlier);
    const session = await openStored(archive, this.lease, row, run.call.plan, { ...options, trace: run.trace?.link });
    if (run.ending !== undefined) return;
    const recorder = this.recorderFor(session);
    for (const answer of answerEntries(options, recorder.recall, row.status)) {
      session.writer.add(answer);
      recorder.recall.add({ ...answer, seq: -1, bytes: 0 } as Loaded);
    }
    const start = recorder.recall.fact("start", TOP);
    if (start !== undefined) run.call.root.values[0] = start.value;
    this.staysDone = row.status === "done" && !options.acceptChanges?.length;
    if (!this.staysDone) session.writer.update({ status: "running" });
    this.activate(recorder, session);
  }

  /** A run that is done gives its output again. One that yields is replayed for its items. */
  private async isOver(row: RunRow, options: ResumeOptions): Promise<boolean> {
    const { plan } = this.run.call;
    if (row.status !== "done" || plan.output !== undefined || hasAnswers(options)) return false;
    if (reconcile(row, plan, options) !== undefined) return false;
    this.run.succeed((await stateOf(this.archive, row)).output);
    return true;
  }

  private recorderFor({ writer, entries, header }: Session): Recorder {
    return new Recorder(this.run, writer, new Recall(entries, writer.row.first), header, (questions) =>
      this.pause(questions),
    );
  }

  private activate(recorder: Recorder, { writer, entries }: Session): void {
    this.recorder = recorder;
    this.nodes = new NodeLog(recorder);
    this.steps = new StepLog(recorder, entries);
    // Bound, as in `runtime/stream.ts`: an arrow here would keep the run alive until a full collection.
    writer.onFailure = this.run.stop.bind(this.run, "failed");
  }

  private pause(questions: Question[]): void {
    const interrupts = questions.map(({ id, value }) => ({ id, value }));
    const ids = quoted(interrupts.slice(0, 10).map(({ id }) => id));
    const message = `The run "${this.run.id}" has paused at ${ids}. Go on with engine.resume(op, id, { answers }).`;
    this.questions = questions;
    this.run.stop("paused", new MillraceError("PAUSED", message, { interrupts }));
  }

  private endingEntry(ending: Ending): Entry<"ending"> {
    if (ending.status === "paused") return entry("ending", TOP, { questions: this.questions });
    if (ending.status !== "done") {
      const { code, message, node } = ending.error;
      const error = { code, message, ...(node !== undefined && { node }) };
      return entry("ending", TOP, {
        error,
        ...(ending.status === "failed" && { thrown: flattenThrown(ending.error) }),
      });
    }
    // A state graph's output is its last checkpoint, unless a policy gave another.
    return entry("ending", TOP, this.steps.hasEnded ? {} : { output: ending.output });
  }

  /** Gives the ending that was added, which is a failure if the output cannot be stored. */
  private addEnding(ending: Ending): Ending {
    const { writer } = this.recorder;
    let last = ending;
    try {
      writer.add(this.endingEntry(last));
    } catch (error) {
      last = { status: "failed", error: this.archive.failure(error) };
      writer.add(this.endingEntry(last));
    }
    writer.update({ status: last.status });
    return last;
  }

  private async record(ending: Ending): Promise<Ending> {
    const { recorder } = this;
    const { writer } = recorder;
    if (recorder.effects.size > 0) await within(EFFECT_GRACE_MS, Promise.allSettled(recorder.effects));
    recorder.closed = true;
    let last = ending;
    if (this.staysDone && ending.status !== "paused") writer.update({});
    else last = this.addEnding(ending);
    await writer.saved().catch((error: MillraceError) => {
      last = { status: "failed", error };
    });
    if (last.status !== "done") Object.assign(last.error, { runId: this.run.id });
    return last;
  }

  async close(ending: Ending): Promise<Ending> {
    await this.opening?.catch(() => {});
    const last = this.recorder === undefined ? ending : await this.record(ending);
    if (this.lease !== undefined) await this.archive.backend.unlock(this.lease);
    return last;
  }

  afterSave(callback: (failure?: MillraceError) => void): void {
    if (this.recorder === undefined) callback();
    else this.recorder.writer.afterSave(callback);
  }

  idled(): void {
    this.recorder?.writer.schedule();
    this.recorder?.pauses.check();
  }

  start(frame: Frame, step: Step, work: () => Step | undefined): Step | undefined {
    return step.name === "" ? work() : this.nodes.start(frame, step, work);
  }

  holds(frame: Frame, step: Step, value: unknown): boolean {
    return step.name !== "" && this.nodes.holds(frame, step, value);
  }

  skipped(frame: Frame, step: Step): void {
    this.nodes.skipped(frame, step);
  }

  yielded(item: Frame, source: Step): void {
    this.nodes.yielded(item, source);
  }

  epoch(frame: Frame, step: Step, last: number | undefined, attempt: number): number {
    // Only a graph's attempts have entries of their own inside them.
    if (step.plan === undefined) return 0;
    const place = placeOf(frame, step);
    if (last === undefined) return this.recorder.recall.fact("epoch", place)?.value ?? 0;
    this.recorder.record(frame, step, entry("epoch", place, last + 1, String(attempt)));
    return last + 1;
  }

  attemptsBefore(frame: Frame, step: Step): number {
    const { recall } = this.recorder;
    const reached = step.plan && recall.fact("epoch", placeOf(frame, step));
    return reached && reached.seq > recall.lastFailure ? Number(reached.key) - 1 : 0;
  }

  mayRecover(frame: Frame, step: Step, handled: MillraceError | undefined): boolean {
    return this.nodes.mayRecover(frame, step, handled);
  }

  recovering(frame: Frame, step: Step): MillraceError | undefined {
    const stored = this.recorder.recall.fact("recover", placeOf(frame, step))?.value;
    if (stored === undefined) return undefined;
    const { code, message, ...details } = stored;
    return new MillraceError(code as ErrorCode, message, details);
  }

  scratchOf(frame: Frame, step: Step): Map<string, unknown> {
    return this.recorder.scratch.viewFor(frame, step);
  }

  loses(frame: Frame, candidate: Step): boolean {
    if (frame.states[candidate.partner!.slot]! <= 0) return false;
    const place = placeOf(frame, candidate);
    const winner = this.recorder.recall.fact("first", place);
    if (winner === undefined) this.recorder.record(frame, candidate, entry("first", place, candidate.rank));
    return winner !== undefined && winner.value !== candidate.rank;
  }

  supersededBefore(frame: Frame, step: Step): boolean {
    const place = placeOf(frame, step);
    if (this.recorder.recall.fact("latest", place)) return true;
    this.recorder.record(frame, step, entry("latest", place, undefined));
    return false;
  }

  cut(frame: Frame, mask: StepMask): void {
    const cut = cutEntry(frame, mask);
    if (cut !== undefined) this.recorder.record(frame, frame.scope.steps[0]!, cut);
  }

  interrupt(frame: Frame, step: Step, ordinal: number, value: unknown): Promise<unknown> {
    return this.recorder.interrupt(frame, step, String(ordinal), value);
  }

  itemsOf(frame: Frame, step: Step): unknown[] {
    return this.recorder.recall.list("item", placeOf(frame, step)).map(({ value }) => copy(value));
  }

  once(frame: Frame, step: Step, key: string, effect: () => unknown): Promise<unknown> {
    return this.recorder.once(frame, step, key, effect);
  }

  restore(frame: Frame, step: Step, inherited: Fields): Checkpoint | undefined {
    return this.steps.restore(frame, step, inherited);
  }

  commit(frame: Frame, step: Step, checkpoint: Checkpoint, before: Fields): void {
    this.steps.commit(frame, step, checkpoint, before);
  }

  pausesBetween(frame: Frame, step: Step, checkpoint: Checkpoint): boolean {
    return this.steps.pausesBetween(frame, step, checkpoint);
  }
}
