/** What the parts of a run's journal share: its writer, what it recalls, its scratch map and its questions. */

import type { NodeDefaults } from "../graph/types.js";
import type { Step } from "../plan/plan.js";
import type { Frame } from "../runtime/frame.js";
import { nodeError } from "../runtime/location.js";
import type { Run } from "../runtime/run.js";
import { MillraceError, NodeFailure } from "../support/errors.js";
import { obtain } from "../support/maps.js";
import { copy } from "../support/values.js";
import { isBreakpoint } from "./answers.js";
import { type Entry, entry, type Place, pathIn, placeKey, type Question } from "./entries.js";
import { pack } from "./pack.js";
import { Pauses } from "./pauses.js";
import { placeOf } from "./places.js";
import type { Recall } from "./recall.js";
import { ScratchLog } from "./scratch.js";
import type { Header } from "./session.js";
import type { Writer } from "./writer.js";

/** With this many entries unsent, the run waits for the store. */
const LONGEST_BACKLOG = 4096;

export class Recorder {
  readonly run: Run;
  readonly writer: Writer;
  readonly recall: Recall;
  readonly scratch: ScratchLog;
  readonly pauses: Pauses;
  /** The calls of `ctx.once` that are under way. */
  readonly effects = new Set<Promise<unknown>>();
  closed = false;
  /** Told the size of each entry. */
  onEntry: (bytes: number, isSnapshot: boolean) => void = () => {};
  private readonly header: Header;
  /** What each place was asking when the run last paused. */
  private readonly asked = new Map<string, Question[]>();

  constructor(run: Run, writer: Writer, recall: Recall, header: Header, pause: (questions: Question[]) => void) {
    this.run = run;
    this.writer = writer;
    this.recall = recall;
    this.header = header;
    this.scratch = new ScratchLog(run, recall.scratch);
    this.pauses = new Pauses(run, pause);
    for (const question of recall.questions) obtain(this.asked, placeKey(question), () => []).push(question);
  }

  /** Runs `work`, and fails the run if it throws: no policy may carry on past a gap in the journal. Says whether it went well. */
  guard(frame: Frame, step: Step, work: () => void): boolean {
    try {
      work();
      return true;
    } catch (error) {
      const thrown = error instanceof MillraceError ? new NodeFailure(error.code, error.message) : error;
      this.run.stop("failed", nodeError(frame, step, thrown));
      return false;
    }
  }

  /** Saves the step's changes to the scratch map with it. */
  record(frame: Frame, step: Step, stored: Entry, isOrigin = false): boolean {
    const { writer, run } = this;
    return this.guard(frame, step, () => {
      if (this.closed) return;
      const scratch = this.scratch.changesBy(frame, step);
      if (scratch) writer.add(scratch);
      this.onEntry(writer.add(stored, isOrigin), stored.kind === "step" && stored.value.whole === true);
      writer.schedule();
      if (writer.backlog < LONGEST_BACKLOG || run.interrupted) return;
      run.park();
      writer.afterSave(() => run.resume());
    });
  }

  /** Undefined if it has its answer. */
  private question(place: Place, key: string, value: unknown): Question | undefined {
    if (this.recall.fact("answer", place, key)) return undefined;
    const item = place.item.length > 0 ? `@${place.item.join(".")}` : "";
    // A retried graph may have something else to ask, so it asks afresh.
    const attempt = place.epoch === "" ? "" : `~${place.epoch}`;
    // An id that someone already holds outlives a rename.
    const id = this.asked.get(placeKey(place))?.find((earlier) => earlier.key === key)?.id;
    return {
      ...place,
      key,
      value,
      id: id ?? `${pathIn(this.run.call.plan.graph.name, place.node)}${item}${attempt}#${key}`,
    };
  }

  /** The pause before or after a node, if it is to have one and has not had it. */
  breakpoint(place: Place, when: "before" | "after", options: NodeDefaults): Question | undefined {
    const option = when === "before" ? "pauseBefore" : "pauseAfter";
    const listed = this.header[option];
    const isWanted =
      options[option] || listed.includes(place.node) || (listed.includes("*") && !place.node.includes("/"));
    return isWanted ? this.question(place, when, { [when]: place.node || this.run.call.plan.graph.name }) : undefined;
  }

  /** What an op was asking, if none of it has been answered. Calling the op would then only ask again. */
  stillAsking(place: Place): Question[] | undefined {
    const { recall, asked } = this;
    if (asked.size === 0 || recall.questionsAreStale) return undefined;
    const questions = asked.get(placeKey(place))?.filter((question) => !isBreakpoint(question));
    return questions?.length && !questions.some((question) => recall.fact("answer", question, question.key))
      ? questions
      : undefined;
  }

  interrupt(frame: Frame, step: Step, key: string, value: unknown): Promise<unknown> {
    const place = placeOf(frame, step);
    const answered = this.recall.fact("answer", place, key);
    if (answered !== undefined) return Promise.resolve(copy(answered.value.answer));
    this.guard(frame, step, () => {
      pack(value, (path) =>
        path.length > 0 ? `"${path.join(".")}" in its interrupt's value` : "Its interrupt's value",
      );
      this.pauses.ask(frame, step, [this.question(place, key, copy(value))!]);
    });
    // Rejecting would run the op's catch blocks, as though the answer had been no.
    return new Promise(() => {});
  }

  once(frame: Frame, step: Step, key: string, effect: () => unknown): Promise<unknown> {
    // An effect is not repeated by any retry.
    const place = { ...placeOf(frame, step), epoch: "" };
    const done = this.recall.fact("once", place, key);
    if (done !== undefined) return Promise.resolve(done.value);
    const { writer, effects } = this;
    const perform = async (): Promise<unknown> => {
      await writer.saved();
      const result = await effect();
      if (!this.record(frame, step, entry("once", place, result, key)))
        throw (this.run.ending as { error?: Error }).error;
      await writer.saved();
      return result;
    };
    const performing: Promise<unknown> = perform().finally(() => effects.delete(performing));
    effects.add(performing);
    return performing;
  }
}
