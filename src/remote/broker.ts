/**
 * All that queues, workers and remote calls ask of a message broker. The store holds the truth, so a broker may lose
 * anything and deliver anything twice. It never looks inside the data that it carries, which is always JSON or bytes.
 */

/** A message broker, as `createQueueOn`, `createWorkerOn` and `remoteOpsOn` use it. */
export interface Broker {
  /** Names it in errors, without any secret. */
  readonly name: string;
  /** Connects for one queue of runs. Rejects within seconds if the broker cannot be reached. */
  openRuns(queue: string): Promise<RunLink>;
  /** Connects for one engine's remote calls. Rejects within seconds if the broker cannot be reached. */
  openCalls(options: CallLinkOptions): Promise<CallLink>;
}

/** A run that comes round by the clock. It has either `cron` or `everyMs`. */
export interface Schedule {
  readonly name: string;
  readonly graph: string;
  readonly cron?: string;
  readonly timeZone?: string;
  readonly everyMs?: number;
  readonly priority?: number;
}

/** Asks some worker to advance a run. */
export interface RunJob {
  readonly id: string;
  readonly data: object;
  /** 0 goes first, and then 1, 2 and so on. */
  readonly priority: number;
  readonly delayMs: number;
}

/**
 * What is to become of a job. `"over"`: forget it. `"busy"`: deliver it again shortly. `"returned"`: give it to another
 * worker now. `"refused"`: offer it to each worker in turn.
 */
export type Verdict = "over" | "busy" | "returned" | "refused";

/** A worker, as its broker sees it. */
export interface RunTaker {
  /** The most jobs to give it at once. */
  readonly concurrency: number;
  /** How long it may be silent before its jobs go to others. */
  readonly leaseMs: number;
  /** `refusedMs` is how long workers have been refusing the job. Never rejects. */
  advance(data: object, refusedMs: number): Promise<Verdict>;
  /** A schedule has come round. Never rejects. */
  tick(schedule: string, due: Date): Promise<Verdict>;
  /** The jobs that the broker should have, a page at a time. It must ask now and then, and add those that it lacks. */
  jobs(): AsyncIterable<readonly RunJob[]>;
  /** The schedules that it should have, likewise. */
  schedules(): Promise<readonly Schedule[]>;
  onError(error: unknown): void;
}

/** A connection for one queue of runs. While the broker is away, its calls fail rather than wait. */
export interface RunLink {
  /** A job whose id is there already stays as it is. */
  add(job: RunJob): Promise<void>;
  remove(id: string): Promise<void>;
  /** Starts handing jobs to a worker, and gives the function that stops handing it new ones. */
  take(taker: RunTaker): Promise<() => Promise<void>>;
  /** Throws if the broker could not keep to this schedule. */
  checkSchedule(schedule: Schedule): void;
  /** Adds it, or replaces the one with its name. */
  schedule(schedule: Schedule): Promise<void>;
  unschedule(name: string): Promise<void>;
  /** Channels are shared by all queues. */
  publish(channel: string, message: Uint8Array): Promise<void>;
  /** A link has one listener for a channel at most. Gives the function that removes it. */
  subscribe(channel: string, listener: (message: Uint8Array) => void): () => void;
  /** Adds to a channel's history, which keeps a few thousand entries for `keepMs`, and publishes an empty message. */
  append(channel: string, entries: readonly Uint8Array[], keepMs: number): Promise<void>;
  /** The next few entries of a channel's history, from its start or after a position. */
  read(channel: string, after?: string): Promise<readonly (readonly [position: string, entry: Uint8Array])[]>;
  close(): Promise<void>;
}

/** Who is connecting for remote calls. */
export interface CallLinkOptions {
  /** Where its letters are posted to. */
  readonly address: string;
  /** How long a call that it has taken stays its own after each `extend()`. */
  readonly leaseMs: number;
  /** Given its letters, in the order that each sender posted them. */
  onLetter(letter: object): void;
}

/** A remote call that one worker has taken. */
export interface TakenCall {
  readonly id: string;
  readonly data: object;
  /** How often it has been taken, counting this time. */
  readonly count: number;
  /** Says whether it is still this worker's. */
  extend(): Promise<boolean>;
  putBack(): Promise<void>;
  finish(): Promise<void>;
}

/** A connection for remote calls, whose queues are apart from those of runs. While the broker is away, its calls wait. */
export interface CallLink {
  readonly isUp: boolean;
  /** An urgent call goes to the front. */
  add(queue: string, id: string, data: object, isUrgent: boolean): Promise<void>;
  /** Leaves a call that has been taken. */
  remove(queue: string, id: string): Promise<void>;
  /** Whether it is waiting or taken. */
  has(queue: string, id: string): Promise<boolean>;
  /**
   * Gives the function that waits for a queue's next call, and gives nothing if that takes long. Rejects within seconds
   * if the broker is away.
   */
  take(queue: string): Promise<() => Promise<TakenCall | undefined>>;
  post(address: string, letter: object): Promise<void>;
  /** Sets a flag that every process can see for `keepMs`, or with 0 clears it. */
  mark(flag: string, keepMs: number): Promise<void>;
  isMarked(flag: string): Promise<boolean>;
  close(): Promise<void>;
}
