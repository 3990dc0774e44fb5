/** Records state graphs' super-steps, and gives back where each had got to. */

import { INHERITED } from "../graph/state.js";
import type { Step } from "../plan/plan.js";
import { statePlanOf } from "../plan/state-node.js";
import type { StatePlan } from "../plan/state-plan.js";
import type { Frame } from "../runtime/frame.js";
import type { Checkpoint } from "../runtime/journal.js";
import type { Fields } from "../support/values.js";
import { changeOf, fold, SnapshotClock, snapshotOf } from "./checkpoints.js";
import { type Entry, entry, isTop, isTopStep, type Loaded, type Place, pathIn, type Question, TOP } from "./entries.js";
import { placeOf } from "./places.js";
import type { Recorder } from "./recorder.js";
import { ownStatePlan } from "./shape.js";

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
  /** The states that updates have replaced since the last super-step, each with the record that did so. */
  private readonly amended: readonly { readonly checkpoint: Checkpoint; readonly until: number }[];

  constructor(recorder: Recorder, entries: readonly Loaded[]) {
    const { topSteps } = recorder.recall;
    this.recorder = recorder;
    for (const stored of entries) this.clock.count(stored.bytes, isTopStep(stored) && stored.value.whole === true);
    recorder.onEntry = this.clock.count.bind(this.clock);
    this.topSeq = topSteps.at(-1)?.seq ?? -1;
    const pending = topSteps.slice(
      Math.max(
        0,
        topSteps.findLastIndex(({ value }) => !value.amends),
      ),
    );
    const checkpoints = fold(topSteps.splice(0), pending.length);
    const top = checkpoints.at(-1);
    this.top = top && this.topSeq < recorder.writer.row.first ? { ...top, step: -1 } : top;
    this.amended = checkpoints.slice(0, -1).map((checkpoint, at) => ({ checkpoint, until: pending[at + 1]!.seq }));
  }

  get hasEnded(): boolean {
    return this.top !== undefined && this.top.step >= 0 && this.top.next.length === 0;
  }

  restore(frame: Frame, step: Step, inherited: Fields): Checkpoint | undefined {
    const { recall, scratch } = this.recorder;
    const place = placeOf(frame, step);
    const steps = isTop(place) ? [] : recall.list("step", place);
    scratch.replayUpTo(isTop(place) ? this.topSeq : (steps.at(-1)?.seq ?? -1));
    if (steps.length === 0) return isTop(place) ? this.top : undefined;
    return fold(steps, 1, this.inheritedAt(steps[0]!) ?? inherited)[0];
  }

  /** What a subgraph started from, if the run's state has been updated since its first step. */
  private inheritedAt({ seq, node, item }: Loaded): Fields | undefined {
    const then = item.length === 2 && this.amended.find(({ until }) => seq < until)?.checkpoint;
    const subgraph = then && ownStatePlan(this.recorder.run.call.plan)!.nodes.get(node);
    if (!subgraph) return undefined;
    const sent = then.next.filter((call) => call.node === node)[item[1]!]?.input;
    const given = (subgraph.input!({ ...then.values, ...sent }) as Record<string, Fields>)[INHERITED]!;
    const { initial } = statePlanOf(subgraph.step.plan!.graph)!;
    return { ...initial, ...Object.fromEntries(Object.entries(given).filter(([, value]) => value !== undefined)) };
  }

  commit(frame: Frame, step: Step, checkpoint: Checkpoint, before: Fields): void {
    const { recorder } = this;
    const { writer } = recorder;
    const place = placeOf(frame, step);
    const isSnapshot = isTop(place) && this.clock.due;
    let scratch: Entry | undefined;
    if (isSnapshot && !recorder.guard(frame, step, () => (scratch = recorder.scratch.snapshot()))) return;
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
