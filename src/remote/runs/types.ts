/** What a queue and a queued run look like to their users. */
import type { Runnable } from "../../graph/types.js";
import type { RunHandle } from "../../runtime/engine-types.js";
import type { EventKind } from "../../runtime/events.js";
import type { ResumeOptions, RunOptions } from "../../runtime/run-options.js";
import type { Schedule } from "../broker.js";
import type { QueuePlace } from "../database.js";

type Local = "onStep" | "sinks" | "stats" | "durable";

/** The options of `createQueueOn`. */
export interface QueueOnOptions extends QueuePlace {
  /** The `timeoutMs` of every run that does not set its own. */
  readonly runTimeoutMs?: number;
}

/** What a queue knows of a run. */
export interface QueuedRunInfo {
  readonly id: string;
  readonly graph: string;
  readonly thread: string | undefined;
  /** Whether it is waiting for a worker, or going. */
  readonly isPending: boolean;
}

interface DeliveryOptions {
  /** Runs without one go first, and then 1, 2 and so on. */
  readonly priority?: number;
  /** How long to wait before a worker may take it. */
  readonly delayMs?: number;
  /** The kinds that its worker sends out. By default all but `"debug"`, or for `run` and `stream` `"tokens"` and `"custom"`. */
  readonly events?: readonly EventKind[];
  /** Whether its worker sends out each item as it comes, for `items()`. `stream` sets it. */
  readonly items?: boolean;
}

/** The options of a run that is queued. */
export interface QueueRunOptions extends Omit<RunOptions, Local>, DeliveryOptions {}

/** The options of `queue.resume`. */
export interface QueueResumeOptions extends Omit<ResumeOptions, Local>, DeliveryOptions {}

/** When a schedule comes round, and the options of its runs. */
export interface ScheduleOptions
  extends Pick<
    QueueRunOptions,
    "priority" | "events" | "timeoutMs" | "maxSteps" | "scratch" | "pauseBefore" | "pauseAfter"
  > {
  /** Such as `"0 6 * * 1-5"`, with an optional first field for the seconds. Give this or `everyMs`. */
  readonly cron?: string;
  /** For `cron`. `"UTC"` by default. */
  readonly timeZone?: string;
  readonly everyMs?: number;
}

/** A run that some worker has, or will have. */
export interface QueuedRun<Output> extends Pick<RunHandle<Output>, "id" | "outcome" | "events"> {
  /** Resolves once the run is in the store, and will end whatever becomes of this process. Rejects if it was refused. */
  readonly accepted: Promise<void>;
  /** What `stream` would give, but leaving the loop cancels nothing. Without the option `items`, they all come at the end. */
  items(): AsyncIterableIterator<unknown>;
  /** Resolves once the cancellation is in the store. It keeps trying until then, or until the queue is closed. */
  cancel(): Promise<void>;
}

type Result<Output, Yields> = Yields extends true ? Output[] : Output;

type Arguments<Input> =
  Record<never, never> extends Input
    ? [input?: Input, options?: QueueRunOptions]
    : [input: Input, options?: QueueRunOptions];

/** Submits runs to workers and follows them. Each call takes an op, or the name that the workers know it by. */
export interface Queue extends AsyncDisposable {
  /** Gives the op's output, or an array of its items if it yields. Rejects on failure, pause or cancellation. */
  run<Input, Output, Yields extends boolean>(
    op: Runnable<Input, Output, Yields>,
    ...args: Arguments<NoInfer<Input>>
  ): Promise<Result<Output, Yields>>;
  run<Output = unknown>(name: string, input?: unknown, options?: QueueRunOptions): Promise<Output>;
  /** Gives the op's items as they come. The run is submitted at the first read, and leaving the loop cancels it. */
  stream<Input, Output>(
    op: Runnable<Input, Output, boolean>,
    ...args: Arguments<NoInfer<Input>>
  ): AsyncIterableIterator<Output>;
  stream<Output = unknown>(name: string, input?: unknown, options?: QueueRunOptions): AsyncIterableIterator<Output>;
  /** Submits a run that can be watched and cancelled. */
  start<Input, Output, Yields extends boolean>(
    op: Runnable<Input, Output, Yields>,
    ...args: Arguments<NoInfer<Input>>
  ): QueuedRun<Result<Output, Yields>>;
  start<Output = unknown>(name: string, input?: unknown, options?: QueueRunOptions): QueuedRun<Output>;
  /** Has a worker go on with a stored run. */
  resume<Input, Output, Yields extends boolean>(
    op: Runnable<Input, Output, Yields>,
    id: string,
    options?: QueueResumeOptions,
  ): QueuedRun<Result<Output, Yields>>;
  resume<Output = unknown>(name: string, id: string, options?: QueueResumeOptions): QueuedRun<Output>;
  /** The run as it was last submitted or resumed, by any process. */
  attach<Output = unknown>(id: string): QueuedRun<Output>;
  /** Says whether the queue has had this run. Unlike the store, it knows of one that has not begun. */
  find(id: string): Promise<QueuedRunInfo | undefined>;
  /** Adds a schedule, or replaces the one with this name. Each of its runs has the id `name@time`. */
  schedule<Input>(
    name: string,
    op: Runnable<Input, unknown, boolean> | string,
    input: NoInfer<Input>,
    options: ScheduleOptions,
  ): Promise<void>;
  /** Says whether there was one. */
  unschedule(name: string): Promise<boolean>;
  schedules(): Promise<Schedule[]>;
  /** Connects now rather than on first use, and rejects if the broker or the store cannot be reached. */
  connect(): Promise<void>;
  /** Stops following runs, which go on, and frees its connections. */
  close(): Promise<void>;
}
