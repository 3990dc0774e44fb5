/**
 * The plan that a supervisor runs in place of a remote node's op. To the scheduler it is a function or a generator,
 * so order, backpressure, policies and the journal treat it as they would the op.
 */

import type { OpBody, OpDefinition } from "../../graph/definition.js";
import type { OpContext } from "../../graph/types.js";
import { lonePlan } from "../../plan/compile.js";
import type { Plan, Step } from "../../plan/plan.js";
import { statePlanOf } from "../../plan/state-node.js";
import type { StatePlan } from "../../plan/state-plan.js";
import type { EventKind } from "../../runtime/events.js";
import type { Frame } from "../../runtime/frame.js";
import { locate } from "../../runtime/location.js";
import { proceed, skip } from "../../runtime/settle.js";
import { NodeFailure } from "../../support/errors.js";
import { holdsLive } from "../../support/values.js";
import { Call, type CallEnd } from "./call.js";
import { fingerprintOf, stateUse } from "./fingerprint.js";
import { ServedRun } from "./served-run.js";
import type { Station } from "./station.js";

/** The most items that are on their way from a remote generator, beyond its node's own buffer. */
const WINDOW = 16;
const GRAPH_EVENTS: readonly EventKind[] = ["node", "values", "updates", "debug"];

function refuse(what: string, fix = 'Take "remote" off this node, and put it on those inside.'): never {
  throw new NodeFailure("UNSUPPORTED", `${what}. ${fix}`);
}

function requireSendable(frame: Frame, { op }: Step, node: string, input: unknown): void {
  if (holdsLive(input)) {
    const fix = "Open it with each() and send its items, or collect() them first.";
    refuse("Its input holds a live iterable, which cannot go to another machine", fix);
  }
  if (op!.kind !== "graph") return;
  const { thread, onStep, pauseBefore = [], pauseAfter = [] } = frame.call.run.options ?? {};
  const isWholeRun = frame.call.caller!.call.caller === undefined && frame.call.caller!.call.plan.name === "";
  if (isWholeRun && statePlanOf(op!.graph) && (thread ?? onStep) !== undefined) {
    refuse("A remote state graph cannot have a thread or be followed step by step");
  }
  const inside = isWholeRun ? "" : `${node.slice(node.indexOf("/") + 1)}/`;
  const pause = [...pauseBefore, ...pauseAfter].find((path) => path.startsWith(inside));
  if (pause !== undefined) refuse(`A run cannot pause at "${pause}", inside a remote graph`);
}

function begin(station: Station, outer: Step, frame: Frame, step: Step, context: OpContext): Call {
  const { run } = frame.call;
  const { options, placement } = outer;
  const op = outer.op!;
  const around = frame.call.caller!.call;
  const isStateNode = around.position >= 0;
  const { node, item } = locate(frame, step);
  const given = frame.values[0];
  const input = op.kind === "compute" && op.usesArena ? run.host.compute.copyOut(given) : given;
  requireSendable(frame, outer, node, input);
  const use = isStateNode ? stateUse(around.step!.machine as StatePlan, outer.name) : { name: node, op, options };
  const kinds = op.kind === "graph" ? GRAPH_EVENTS.filter((kind) => run.events?.wants(kind)) : [];
  const yielded = op.kind === "function" && op.yields ? context.yielded : [];
  return new Call(station, {
    queue: options.remote as string,
    job: {
      op: op.name,
      fingerprint: fingerprintOf(use),
      runId: run.id,
      node,
      item,
      isStateNode,
      placement,
      maxSteps: run.options?.maxSteps?.toString(),
      kinds: run.events === undefined ? [] : ["tokens", "custom", ...kinds],
      isTraced: run.trace !== undefined,
      window: Math.min(options.buffer ?? WINDOW, WINDOW),
    },
    given: station.parcels.hold({ input, yielded }),
    isNested: run instanceof ServedRun,
    context,
    publish: (event) => run.events?.publish(event),
  });
}

export function standIn(station: Station, outer: Step): Plan {
  const { name, yields, kind } = outer.op!;

  async function* attempt(frame: Frame, context: OpContext): AsyncGenerator<unknown> {
    const { run } = frame.call;
    if (kind === "graph") {
      // The journal holds back an op until what it reads is saved, and expects a graph's nodes to see to that.
      if (run.journal !== undefined) await new Promise((resolve) => run.journal!.afterSave(resolve));
      if (!context.signal.aborted) run.trace?.note("start", frame, step);
    }
    context.signal.throwIfAborted();
    const call = begin(station, outer, frame, step, context);
    const takeBack = run instanceof ServedRun ? run.lendSlot() : undefined;
    context.signal.addEventListener("abort", () => takeBack?.());
    const end: CallEnd = yield* call.outcome();
    takeBack?.();
    context.signal.throwIfAborted();
    if ("thrown" in end) throw end.thrown;
    // Either way the scheduler has stopped waiting for this function by the time that it returns.
    if ("raised" in end) return run.raise(frame, step, end.raised);
    if (!end.skipped || yields) return end.result;
    frame.takeTask(step);
    proceed(frame, skip(frame, step));
    run.drain();
  }

  const body: OpBody = yields ? attempt : async (frame, context) => (await attempt(frame, context).next()).value;
  const op: OpDefinition = { kind: "function", name, yields, body, schemas: {}, defaults: {} };
  const plan = lonePlan(op, "", yields ? { buffer: 1 } : {});
  const step = plan.root.steps[1]!;
  // The body needs its place in the run, and takes the input from there.
  step.read = (frame) => frame;
  step.lastReads.length = 0;
  // A graph may give what an op may not, such as a number, and its supervisor has counted its call already.
  step.authored = kind !== "graph";
  return plan;
}
