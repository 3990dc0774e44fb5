/**
 * The run in which a worker makes one call. It stands where the caller's node stands, so paths, items, errors and
 * idempotency keys come out the same. What a run would keep or publish goes to the caller, or is refused.
 */

import type { OpDefinition } from "../../graph/definition.js";
import type { Placement } from "../../graph/types.js";
import { flattenThrown } from "../../journal/thrown.js";
import { graphOfOne, lonePlan, planOf, whole } from "../../plan/compile.js";
import { type Plan, Step, StepKind } from "../../plan/plan.js";
import { begin } from "../../runtime/calls.js";
import type { Startable } from "../../runtime/dataflow.js";
import { EventHub, type EventKind, type RunEvent } from "../../runtime/events.js";
import { enter, type Frame, Invocation } from "../../runtime/frame.js";
import type { Journal } from "../../runtime/journal.js";
import { locate, nodeError } from "../../runtime/location.js";
import type { Outlet } from "../../runtime/outlet.js";
import { type Ending, type Host, Run } from "../../runtime/run.js";
import type { RunTrace } from "../../runtime/trace.js";
import { NodeFailure } from "../../support/errors.js";
import { obtain } from "../../support/maps.js";
import type { CallJob, Given, Report } from "./protocol.js";

/** What the run needs of its delivery. */
export interface Server {
  readonly job: CallJob;
  readonly outlet: Outlet;
  report(report: Report): void;
  once(key: string, effect: () => unknown): Promise<unknown>;
  lendSlot(): () => void;
  ended(ending: Ending): void;
}

const machine: Startable = { start: (frame, step, input) => (frame.call.run as ServedRun).launch(frame, step, input) };
const opPlans = new WeakMap<OpDefinition, Map<Placement, Plan>>();
const hostGraph = /* @__PURE__ */ graphOfOne("", { kind: "machine", name: "", machine, input: whole(0) }, {});

function nothing(): undefined {}

function unsupported(feature: string): NodeFailure {
  const message = `${feature} does not work in a remote call. Move it to a node that is not marked "remote".`;
  return new NodeFailure("UNSUPPORTED", message);
}

/** Ends the run, so that no catch block can go on as though a person had been asked. */
function stop(feature: string, frame: Frame, step: Step): never {
  const error = nodeError(frame, step, unsupported(feature));
  frame.call.run.stop("failed", error);
  throw error;
}

/** One attempt, with no policy: the caller has those. */
function attemptPlan(op: OpDefinition, placement: Placement): Plan {
  if (op.kind === "graph") return planOf(op.graph);
  const make = (): Plan => lonePlan({ ...op, defaults: {} }, "", op.yields ? { placement, buffer: 1 } : { placement });
  return obtain(
    obtain(opPlans, op, () => new Map()),
    placement,
    make,
  );
}

function callersJournal(server: Server, { yielded }: Given): Journal {
  const no = (): boolean => false;
  return {
    open: async () => {},
    close: async (ending) => ending,
    afterSave: (callback) => callback(),
    start: (frame, step, work) =>
      step.options.pauseBefore || step.options.pauseAfter ? stop("Pausing", frame, step) : work(),
    interrupt: (frame, step) => stop("ctx.interrupt", frame, step),
    scratchOf: (frame) => frame.scratch,
    itemsOf: () => [...yielded],
    once(frame, step, key, effect) {
      const { node, item } = locate(frame, step);
      return server.once(node === server.job.node ? key : JSON.stringify([node, item, key]), effect);
    },
    epoch: () => 0,
    attemptsBefore: () => 0,
    mayRecover: () => true,
    holds: no,
    loses: no,
    supersededBefore: no,
    pausesBetween: no,
    idled: nothing,
    skipped: nothing,
    yielded: nothing,
    recovering: nothing,
    cut: nothing,
    restore: nothing,
    commit: nothing,
  };
}

/** Passes on the spans that ops start themselves, so that a run's model calls and their cost still add up. */
function callersTrace(server: Server): RunTrace {
  let count = 0;
  return {
    link: undefined,
    call: (frame, step, work) => work(frame, step),
    meter: () => ({ bytesIn: 0, bytesOut: 0, visit: nothing }),
    spanner: () => (name, start) => {
      const id = count++;
      server.report({ type: "span", id, name: String(name), attributes: start?.attributes });
      return {
        end: ({ attributes, error } = {}) =>
          server.report({ type: "spanEnd", id, attributes, error: error === undefined ? error : flattenThrown(error) }),
      };
    },
    follows: nothing,
    note: nothing,
    queued: nothing,
    leave: nothing,
    end: nothing,
  };
}

class CallersEvents extends EventHub {
  private readonly server: Server;

  constructor(run: Run, server: Server) {
    super(run, false);
    this.server = server;
  }

  override wants(kind: EventKind): boolean {
    return this.server.job.kinds.includes(kind);
  }

  override publish(published: RunEvent): void {
    if (!this.wants(published.type as EventKind)) return;
    const { error, ...event } = published as RunEvent & { error?: unknown };
    this.server.report({ type: "event", event, error: error === undefined ? error : flattenThrown(error) });
  }
}

export class ServedRun extends Run {
  private readonly server: Server;
  private readonly op: OpDefinition;

  constructor(host: Host, op: OpDefinition, given: Given, server: Server) {
    const { runId, maxSteps, isTraced } = server.job;
    const options = { id: runId, maxSteps: maxSteps === undefined ? undefined : Number(maxSteps) };
    super(host, planOf(hostGraph), given.input, options, undefined, (ending) => server.ended(ending));
    this.server = server;
    this.op = op;
    this.events = new CallersEvents(this, server);
    this.journal = callersJournal(server, given);
    if (isTraced) this.trace = callersTrace(server);
  }

  override get scratch(): never {
    throw unsupported("The run's scratch");
  }

  /** Lets the worker take another call while this one waits. Gives the function that ends the loan. */
  lendSlot(): () => void {
    return this.server.lendSlot();
  }

  launch(frame: Frame, step: Step, input: unknown): undefined {
    const { job, outlet } = this.server;
    // Calls that never run, one for each number of the caller's item, are what `locate` finds on its way out.
    let caller = frame;
    for (const [at, index] of job.item.entries()) {
      const around = new Invocation(this, frame.call.plan, undefined, undefined, caller, step);
      if (job.isStateNode && at === job.item.length - 1) around.position = index;
      else around.turn = index;
      caller = around.root;
    }
    const node = new Step(StepKind.Call, step.scope, job.node);
    const call = new Invocation(this, attemptPlan(this.op, job.placement), input, outlet, caller, node);
    call.owner = { returned: () => this.succeed({ result: call.plan.result(call.root), skipped: call.skipped }) };
    begin(frame, step, call);
    enter(call.root);
  }
}
