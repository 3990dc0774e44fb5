/** `createTracer`: what an engine is given, so that its runs are traced. */

import { describeDefinition } from "../plan/description/describe.js";
import type { GraphDescription } from "../plan/description/description.js";
import type { Plan } from "../plan/plan.js";
import { TRACE, type Tracing } from "../runtime/trace.js";
import { ASYNC_DISPOSE } from "../support/dispose.js";
import { aFunction, between, flag, limit, type Rules, requireOptions } from "../support/options.js";
import { Delivery, type TracerHealth } from "./delivery.js";
import { newTraceId } from "./ids.js";
import { PREVIEW_RULES, type PreviewOptions, previewer } from "./preview.js";
import { clock, Recording, Site } from "./recording.js";
import { SpanTrace } from "./run-trace.js";
import type { TraceBackend } from "./span.js";

/** Options of `createTracer`. */
export interface TracerOptions extends PreviewOptions {
  readonly backends: readonly TraceBackend[];
  /** Whether to record inputs and outputs. */
  readonly values?: boolean;
  /** How many items, turns or super-steps of a node are all kept in one run, before they are sampled. 1,000 by default. */
  readonly maxItems?: number;
  /** The share of runs to trace, from 0 to 1. */
  readonly sample?: number;
  /** About how much one backend may fall behind before it loses spans. 64 MiB by default. */
  readonly maxBacklogBytes?: number;
  /** Told of what a backend throws. By default the first failure goes to the console. */
  readonly onError?: (error: unknown) => unknown;
}

/** Records the runs of the engines that it is given to. */
export interface Tracer extends Tracing, AsyncDisposable {
  /** Resolves when the backends have every span so far. Closing an engine waits up to 2 seconds for this. */
  flush(): Promise<void>;
  /** Flushes and closes the backends, however long that takes. Runs that start afterwards are not traced. */
  close(): Promise<void>;
  readonly health: TracerHealth;
}

const isBackend = (backend: TraceBackend | undefined): boolean =>
  typeof (backend?.write ?? backend?.flush) === "function";

const RULES: Rules = {
  backends: {
    accepts: (value) => Array.isArray(value) && value.length > 0 && value.every(isBackend),
    expected: "an array of backends, such as fileBackend(path) or await otelBackend()",
  },
  values: flag,
  ...PREVIEW_RULES,
  maxItems: limit,
  sample: between(0, 1),
  maxBacklogBytes: limit,
  onError: aFunction,
};

interface Shape {
  readonly site: Site;
  readonly graph: GraphDescription;
}

function shapeOf({ name, graph }: Plan): Shape {
  const only = graph.nodes[1];
  // A nameless plan calls one op.
  const op = name === "" && only?.kind === "call" ? only.op : undefined;
  const whole = { kind: "graph", name, graph, yields: graph.yields, defaults: {} } as const;
  return { site: new Site(name), graph: describeDefinition(op ?? whole) };
}

/**
 * Makes a tracer for `createEngine({ tracer })`. Several engines may share one.
 * @example
 * const tracer = createTracer({ backends: [fileBackend("trace.jsonl")], values: true });
 */
export function createTracer(options: TracerOptions): Tracer {
  requireOptions("createTracer()", { ...options, backends: options?.backends ?? null }, RULES);
  const { values, maxItems = 1000, sample = 1, maxBacklogBytes = 2 ** 26 } = options;
  const delivery = new Delivery(options.backends, maxBacklogBytes, options.onError);
  const show = values ? previewer(options) : undefined;
  const shapes = new WeakMap<Plan, Shape>();
  let closing: Promise<void> | undefined;
  function close(): Promise<void> {
    closing ??= delivery.close();
    return closing;
  }
  return {
    health: delivery.health,
    flush: async () => closing ?? delivery.flush(),
    close,
    [ASYNC_DISPOSE]: close,
    [TRACE](run, resumed) {
      if (closing !== undefined || (sample < 1 && Math.random() >= sample)) return undefined;
      const { plan } = run.call;
      let shape = shapes.get(plan);
      if (shape === undefined) {
        shape = shapeOf(plan);
        shapes.set(plan, shape);
      }
      const { site, graph } = shape;
      const origin = clock.now();
      const trace = {
        id: newTraceId(),
        runId: run.id,
        name: plan.graph.name,
        time: timeAt(origin),
        resumed,
        graph,
      };
      return new SpanTrace(run, new Recording(trace, origin, delivery, maxItems), site, delivery.live, show);
    },
  };
}

const CHECK_EVERY_MS = 1;
let offset = 0;
let checkedAt = -Infinity;

/** The precise clock stands still while a machine sleeps, so it is set again whenever it has drifted from the date. */
function timeAt(now: number): number {
  if (now - checkedAt < CHECK_EVERY_MS) return offset + now;
  checkedAt = now;
  const date = Date.now();
  if (Math.abs(offset + now - date) > 2) offset = date - now;
  return offset + now;
}
