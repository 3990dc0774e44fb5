/** What differs between runtimes. The package's `#platform` import picks the implementation. */

import type { NumberArray } from "../runtime/compute.js";
import { NodeFailure } from "../support/errors.js";
import type { ArrayType } from "./arrays.js";
import type { Executor } from "./executor.js";
import type { Pool } from "./pool.js";
import type { ScriptTask, WasmTask } from "./protocol.js";
import type { callOnPool } from "./script.js";

/** A worker could not start, so its task never began. The message gives the cause and the fix. */
export class StartFailure extends NodeFailure {
  constructor(message: string, cause: unknown) {
    super("WORKER_DIED", message, cause);
  }
}

export interface Thread {
  /** False once the worker has exited or been told to. */
  readonly alive: boolean;
  /** Set if the worker never started. `run` then rejects with it, every time. */
  readonly startFailure: StartFailure | undefined;
  /** Set if `stop` gave up on a worker that was using the arena. Resolves once it no longer is, which may be never. */
  readonly lingering: Promise<void> | undefined;
  /** The ids of the modules that it has been sent. */
  readonly modules: Set<number>;
  /** Runs one task. Rejects with a `NodeFailure` if the task cannot be sent or the worker dies. */
  run(task: WasmTask | ScriptTask): Promise<unknown>;
  /** Resolves when the worker is done with the arena, or has been given up on. */
  stop(): Promise<void>;
}

export interface ThreadOptions {
  readonly workerHeapBytes?: number | undefined;
}

export interface Platform {
  /** Absent where there is no pool. The code that drives workers is reached through it, so other bundles omit it. */
  readonly threads?: {
    available(): number;
    /** Why no worker could start, and the fix, if that is known without trying. */
    readonly obstacle: string | undefined;
    createPool(size: number, options: ThreadOptions, executor: Executor): Pool;
    readonly callScript: typeof callOnPool;
  };
  readonly sharedMemory: boolean;
  /** An array that need not start as zeros, if the platform has a quicker way to one of that size. */
  readonly allocate?: ((type: ArrayType, length: number, arena: object) => NumberArray | undefined) | undefined;
  /** A quicker way than `set` to copy between two views of one length, when either is of shared memory. */
  readonly copyShared?: ((to: ArrayBufferView, from: ArrayBufferView) => void) | undefined;
  /** Milliseconds, on a clock that never goes back. */
  readonly now: () => number;
  compile(url: URL): Promise<WebAssembly.Module>;
}
