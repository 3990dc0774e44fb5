/** What an engine and a started run look like to their users. */

import type { Runnable } from "../graph/types.js";
import type { Interrupt, MillraceError } from "../support/errors.js";
import type { Capabilities, ComputeStats, NumberArray, Shared } from "./compute.js";
import type { EventKind, EventOptions, RunEvent } from "./events.js";
import type { ResumeOptions, RunOptions, StepReport } from "./run-options.js";
import type { RunStats } from "./stats.js";

/** How a run ended. A paused one can be resumed with answers. */
export type Outcome<Output> =
  | { readonly status: "done"; readonly output: Output }
  | { readonly status: "paused"; readonly interrupts: readonly Interrupt[] }
  | { readonly status: "failed"; readonly error: MillraceError }
  | { readonly status: "cancelled" };

/** A run that has been started or resumed. */
export interface RunHandle<Output> {
  readonly id: string;
  /** Never rejects. */
  readonly outcome: Promise<Outcome<Output>>;
  /** The run's events from now until it ends. The first call also gets the custom and token events so far. */
  events<Kind extends EventKind = EventKind>(
    options?: EventOptions<Kind>,
  ): AsyncIterableIterator<Extract<RunEvent, { type: Kind | "missed" }>>;
  /** The counts and times so far, for a run that was given `stats: true`. */
  stats(): RunStats;
  /** Ends the run as cancelled. `reason` becomes the `cause` of what its signals abort with. */
  cancel(reason?: unknown): void;
}

type Result<Output, Yields> = Yields extends true ? Output[] : Output;

type RunArguments<Input> =
  Record<never, never> extends Input ? [input?: Input, options?: RunOptions] : [input: Input, options?: RunOptions];

/** Runs ops and graphs. Make one with `createEngine`, and use it for many runs. */
export interface Engine extends AsyncDisposable {
  readonly capabilities: Capabilities;
  /** Gives the op's output, or an array of its items if it yields. Rejects on failure, pause or cancellation. */
  run<Input, Output, Yields extends boolean>(
    op: Runnable<Input, Output, Yields>,
    ...args: RunArguments<NoInfer<Input>>
  ): Promise<Result<Output, Yields>>;
  /** Gives the op's items as they are read. The run starts at the first read, and leaving the loop cancels it. */
  stream<Input, Output>(
    op: Runnable<Input, Output, boolean>,
    ...args: RunArguments<NoInfer<Input>>
  ): AsyncIterableIterator<Output>;
  /** Starts a run that can be watched and cancelled. */
  start<Input, Output, Yields extends boolean>(
    op: Runnable<Input, Output, Yields>,
    ...args: RunArguments<NoInfer<Input>>
  ): RunHandle<Result<Output, Yields>>;
  /** Goes on with a stored run, doing only what its journal lacks. */
  resume<Input, Output, Yields extends boolean>(
    op: Runnable<Input, Output, Yields>,
    id: string,
    options?: ResumeOptions,
  ): RunHandle<Result<Output, Yields>>;
  /** Goes on with a stored run as `stream` would run it. Its items start again from the first. */
  resumeStream<Input, Output>(
    op: Runnable<Input, Output, boolean>,
    id: string,
    options?: ResumeOptions,
  ): AsyncIterableIterator<Output>;
  /** Runs a state graph one super-step for each read. Leaving the loop cancels the run. */
  steps<Input, State>(
    op: Runnable<Input, State, false>,
    ...args: RunArguments<NoInfer<Input>>
  ): AsyncIterableIterator<StepReport<State>>;
  /** Copies a long-lived array into the arena, where kernels read it without another copy. */
  share<T extends NumberArray>(array: T): Shared<T>;
  /** Counts of compute calls, workers and arena use. */
  stats(): ComputeStats;
  /** Cancels unfinished runs, stops the pool and disposes of the resources. */
  close(): Promise<void>;
}
