/**
 * NeoGraph's barriers, as a filter on a state graph's routing. A join differs from one in three ways: a router's choice
 * cannot arrive at a join, other edges into its node pass it by, and it runs with what it has when nothing else can.
 */

import type { NodeCall, NodePlan, StatePlan, Wave } from "../../plan/state-plan.js";
import type { Checkpoint } from "../../runtime/journal.js";
import { Routing } from "../../runtime/routing.js";
import { quoted } from "../../support/errors.js";
import { obtain } from "../../support/maps.js";
import type { Fields } from "../../support/values.js";
import type { Place } from "./place.js";

export interface Barrier {
  readonly waitFor: ReadonlySet<string>;
  readonly place: Place;
}

/** By the name of the node that waits. */
export type Barriers = ReadonlyMap<string, Barrier>;

export class BarrierRouting extends Routing {
  private readonly signals = new Map<string, Set<string>>();
  private readonly opening: Wave;
  private readonly barriers: Barriers;

  constructor(plan: StatePlan, barriers: Barriers) {
    super(plan);
    this.opening = plan.opening;
    this.barriers = barriers;
  }

  /** Routes each call by itself, to learn which of them chose what. */
  override next(
    wave: Wave,
    gotos: readonly unknown[] | undefined,
    state: Fields,
    hasOpen: boolean,
  ): Wave | Promise<Wave> {
    if (wave === this.opening) return super.next(wave, gotos, state, hasOpen);
    const left = new Set<NodePlan>();
    const choices: (Wave | Promise<Wave> | undefined)[] = [];
    for (const [at, { node }] of wave.calls.entries()) {
      const goto = gotos?.[at];
      if (goto === undefined && left.has(node)) continue;
      if (goto === undefined) left.add(node);
      const targets = [...node.targets, ...node.joins.map((join) => join.target)];
      const alone = { calls: [{ node: { ...node, targets, joins: [] }, input: undefined }], next: undefined };
      const choice = super.next(alone, [goto], state, hasOpen);
      // A later router may throw before this one is awaited.
      if (choice instanceof Promise) choice.catch(() => {});
      choices[at] = choice;
    }
    const admit = (chosen: readonly (Wave | undefined)[]): Wave => this.admit(wave, gotos, chosen);
    return choices.some((choice) => choice instanceof Promise)
      ? Promise.all(choices).then(admit)
      : admit(choices as Wave[]);
  }

  /** Commands and sends pass barriers. All of a step's arrivals count before any barrier starts afresh. */
  private admit(wave: Wave, gotos: readonly unknown[] | undefined, chosen: readonly (Wave | undefined)[]): Wave {
    const ready = new Set<NodePlan>();
    const signalled = new Set<NodePlan>();
    const sends: NodeCall[] = [];
    for (const [at, { node: from }] of wave.calls.entries()) {
      for (const call of chosen[at]?.calls ?? []) {
        if (call.input !== undefined) sends.push(call);
        else if (gotos?.[at] !== undefined || !this.barriers.has(call.node.name)) ready.add(call.node);
        else if (this.signal(from.name, call.node.name)) signalled.add(call.node);
      }
    }
    for (const node of signalled) {
      if (this.signals.get(node.name)!.size < this.barriers.get(node.name)!.waitFor.size) continue;
      this.signals.delete(node.name);
      ready.add(node);
    }
    if (ready.size + sends.length === 0) this.warnOfStalls();
    const calls = [...ready].sort((a, b) => a.index - b.index).map((node): NodeCall => ({ node, input: undefined }));
    return { calls: calls.concat(sends), next: undefined };
  }

  /** Says whether the barrier waits for that node. */
  private signal(from: string, to: string): boolean {
    const isAwaited = this.barriers.get(to)?.waitFor.has(from) === true;
    if (isAwaited) obtain(this.signals, to, () => new Set()).add(from);
    return isAwaited;
  }

  private warnOfStalls(): void {
    for (const [name, arrived] of this.signals) {
      const { waitFor, place } = this.barriers.get(name)!;
      const missing = quoted([...waitFor].filter((source) => !arrived.has(source)));
      place.warn(`The run ended with "${name}" still waiting for ${missing}.`);
    }
  }

  override get arrived(): Checkpoint["arrived"] {
    return [...this.signals].flatMap(([to, sources]) => Array.from(sources, (from) => [from, to, 0] as const));
  }

  override load({ arrived, next }: Pick<Checkpoint, "arrived" | "next">): Wave {
    for (const [from, to] of arrived) this.signal(from, to);
    return super.load({ arrived: [], next });
  }
}
