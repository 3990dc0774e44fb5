/** What the runtime tells a tracer. The tracer brings all the rest, so a bundle without one has none. */

import type { OpContext } from "../graph/types.js";
import type { Step } from "../plan/plan.js";
import type { MillraceError } from "../support/errors.js";
import type { Meter } from "./compute.js";
import type { DebugTopic, NodePhase } from "./events.js";
import type { Frame } from "./frame.js";
import type { Ending, Run } from "./run.js";

/** Follows one run. In each method, `frame` and `step` say where in the run the caller is. None throws. */
export interface RunTrace {
  /** Names this trace, for the journal to give to the one that resumes the run. */
  readonly link: string | undefined;
  follows(link: string): void;
  note(what: NodePhase | DebugTopic, frame: Frame, step: Step, error?: MillraceError): void;
  /** The step is ready, and waits for its turn or for one of its node's slots. */
  queued(frame: Frame, step: Step): void;
  /** Calls `work`, which starts the step's own work. What that throws is passed on. */
  call(frame: Frame, step: Step, work: (frame: Frame, step: Step) => Step | undefined): Step | undefined;
  /** A frame has finished, or has been given up. */
  leave(frame: Frame, isDone?: boolean): void;
  meter(frame: Frame, step: Step): Meter;
  spanner(frame: Frame, step: Step): NonNullable<OpContext["span"]>;
  end(ending: Ending): void;
}

export const TRACE = Symbol("millrace.tracer");

export interface Tracing {
  /** Gives undefined for a run that is not to be traced. */
  [TRACE](run: Run, isResumed: boolean): RunTrace | undefined;
  flush(): Promise<void>;
}
