/** Records state graphs' super-steps, and gives back where each had got to. */
import type { Step } from "../plan/plan.js";
import type { StatePlan } from "../plan/state-plan.js";
import type { Frame } from "../runtime/frame.js";
import type { Checkpoint } from "../runtime/journal.js";
import type { Fields } from "../values.js";
import { changeOf, fold, SnapshotClock, snapshotOf } from "./checkpoints.js";
import { type Entry, entry, isTop, isTopStep, type Loaded, type Place, pathIn, type Question, TOP } from "./entries.js";
import { placeOf } from "./places.js";
import type { Recorder } from "./recorder.js";

/** Whether an entry is of work inside one super-step of the graph at `graph`, which that step's own entry outdates. */
function isWithin({ kind, node, item }: Entry, graph: Place, step: number): boolean {
  if (kind === "start") return isTop(graph);
  const isInside = graph.node === "" || node.startsWith(`${graph.node}/`);
  return isInside && item[graph.item.length] === step && graph.item.every((index, at) => item[at] === index);
}

export class StepLog {
  private readonly recorder: Recorder;
  private readonly clock = new SnapshotClock();
  /** The latest checkpoint of the run's own state graph, and its record. */
  private top: Checkpoint | undefined;
  private readonly topSeq: number;

  constructor(recorder: Recorder, entries: readonly Loaded[]) {
    const { topSteps } = recorder.recall;
    this.recorder = recorder;
    for (const stored of entries) this.clock.count(stored.bytes, isTopStep(stored) && stored.value.whole === true);
    recorder.onEntry = (bytes, isSnapshot) => this.clock.count(bytes, isSnapshot);
    this.topSeq = topSteps.at(-1)?.seq ?? -1;
    const [top] = fold(topSteps.splice(0));
    this.top = top && this.topSeq < recorder.writer.row.first ? { ...top, step: -1 } : top;
  }

  restore(frame: Frame, step: Step, inherited: Fields): Checkpoint | undefined {
    const { recall, scratch } = this.recorder;
    const place = placeOf(frame, step);
    const steps = isTop(place) ? [] : recall.list("step", place);
    scratch.replayUpTo(isTop(place) ? this.topSeq : (steps.at(-1)?.seq ?? -1));
    return isTop(place) ? this.top : fold(steps, 1, inherited)[0];
  }

  commit(frame: Frame, step: Step, checkpoint: Checkpoint, before: Fields): void {
    const { recorder } = this;
    const { writer } = recorder;
    const place = placeOf(frame, step);
    const isSnapshot = isTop(place) && this.clock.due;
    let scratch: Entry | undefined;
    if (isSnapshot && !recorder.guard(frame, step, () => (scratch = recorder.scratch.changes(true)))) return;
    const change = isSnapshot ? snapshotOf(checkpoint) : changeOf(checkpoint, before, step.machine as StatePlan);
    const stored = entry("step", isTop(place) ? TOP : place, change);
    if (scratch !== undefined) recorder.record(frame, step, scratch, true);
    if (!recorder.record(frame, step, stored, isSnapshot && scratch === undefined)) return;
    writer.withdraw((earlier) => isWithin(earlier, place, checkpoint.step));
    if (isTop(place)) this.top = checkpoint;
  }

  pausesBetween(frame: Frame, step: Step, { step: count, ran, next }: Checkpoint): boolean {
    const { recorder } = this;
    const { nodes } = step.machine as StatePlan;
    const graph = placeOf(frame, step);
    const questions = new Map<string, Question>();
    const consider = (name: string, when: "before" | "after"): void => {
      const place = {
        ...graph,
        node: pathIn(graph.node, name),
        item: [...graph.item, when === "before" ? count + 1 : count],
      };
      const question = recorder.breakpoint(place, when, nodes.get(name)?.step.options ?? {});
      if (question !== undefined) questions.set(question.id, question);
    };
    for (const name of ran) consider(name, "after");
    for (const { node } of next) consider(node, "before");
    if (questions.size > 0) recorder.pauses.ask(frame, step, [...questions.values()]);
    return questions.size > 0;
  }
}
