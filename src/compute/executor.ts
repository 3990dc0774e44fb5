/** The compute layer as the runtime sees it. The arena and the workers come into being when first needed. */
import { isWorkerd } from "../event-loop.js";
import type { ComputeSpec } from "../graph/definition.js";
import type { Capabilities, Compute, ComputeRequest, ComputeStats, NumberArray, Shared } from "../runtime/compute.js";
import { Admission, isExhaustion, type StartJob } from "./admission.js";
import { Arena } from "./arena.js";
import { mapArenaArrays } from "./arrays.js";
import { Job, runAtOnce } from "./job.js";
import type { Kernel, Script } from "./kernel.js";
import { InlineInstances } from "./modules.js";
import { OpenAdmission } from "./open-admission.js";
import { inlineParts, Placer } from "./placement.js";
import { type Platform, StartFailure, type ThreadOptions } from "./platform.js";
import type { Pool } from "./pool.js";
import { callHere } from "./script.js";
import { shareArray } from "./shared.js";
import { warnInline } from "./warning.js";

export interface ComputeOptions extends ThreadOptions {
  /** `"ts"` runs each kernel's TypeScript twin instead, on the calling thread. */
  readonly compute?: "wasm" | "ts";
  /** The size of the pool: by default, the number of cores. With 0, everything runs on the calling thread. */
  readonly threads?: number;
  /** The most that the arena may grow to: 2 GiB by default, and at most 4 GiB. */
  readonly arenaBytes?: number;
  /** The JavaScript heap limit of each worker. */
  readonly workerHeapMb?: number;
  /** `false` keeps the arena in ordinary memory, as it is where there are no threads. Kernels then run inline. */
  readonly sharedMemory?: boolean;
}

const DEFAULT_ARENA_BYTES = 2 ** 31;
const NO_THREADS = "The pool needs Node, Deno or Bun.";

/** The smallest module with a SIMD type in it: one function signature that returns a v128. */
const SIMD_PROBE = [0, 0x61, 0x73, 0x6d, 1, 0, 0, 0, 1, 5, 1, 0x60, 0, 1, 0x7b];

function hasSimd(): boolean {
  return typeof WebAssembly === "object" && WebAssembly.validate(new Uint8Array(SIMD_PROBE));
}

export class Executor implements Compute {
  capabilities: Capabilities;
  private readonly workers: Platform["threads"];
  private readonly pool: Pool | undefined;
  /** Why the pool that was wanted cannot be used. */
  private obstacle: string | undefined;
  private readonly admission: Pick<Admission, "submit" | "exclusive">;
  private readonly placer = new Placer();
  private readonly arenaLimit: number;
  private memory: { readonly arena: Arena; readonly instances: InlineInstances } | undefined;
  private inlineCalls = 0;
  private pooledCalls = 0;

  constructor(platform: Platform, options: ComputeOptions) {
    const simd = hasSimd();
    const sharedMemory = platform.sharedMemory && options.sharedMemory !== false;
    const workers = sharedMemory ? platform.threads : undefined;
    const wanted = options.sharedMemory === false ? 0 : (options.threads ?? workers?.available() ?? 0);
    if (wanted > 0) this.obstacle = workers === undefined ? NO_THREADS : workers.obstacle;
    const threads = this.obstacle === undefined ? wanted : 0;
    this.capabilities = Object.freeze({
      compute: simd ? (options.compute ?? "wasm") : "ts",
      threads,
      sharedMemory,
      simd,
    });
    this.arenaLimit = options.arenaBytes ?? DEFAULT_ARENA_BYTES;
    this.workers = workers;
    const giveUp = (obstacle: string): void => {
      this.obstacle = obstacle;
      this.capabilities = Object.freeze({ ...this.capabilities, threads: 0 });
      // The calls that were sent to the pool are about to run inline.
      this.inlineCalls += this.pooledCalls;
      this.pooledCalls = 0;
      warnInline(obstacle);
    };
    this.pool = threads > 0 ? workers!.createPool(threads, options, () => this.open().arena, giveUp) : undefined;
    const start: StartJob = (job, alone) => {
      const { arena, instances } = this.open();
      if (alone) arena.evictParked();
      return job.run(arena, instances);
    };
    this.admission = isWorkerd ? new OpenAdmission(start) : new Admission(threads, start);
  }

  /** The pool, for a call that would rather run there. */
  private usablePool(): Pool | undefined {
    if (this.obstacle === undefined) return this.pool;
    warnInline(this.obstacle);
    return undefined;
  }

  private open(): NonNullable<Executor["memory"]> {
    if (this.memory === undefined) {
      const arena = new Arena(this.arenaLimit, this.capabilities.sharedMemory);
      this.memory = { arena, instances: new InlineInstances(arena) };
    }
    return this.memory;
  }

  call(spec: ComputeSpec, given: unknown, request: ComputeRequest): unknown {
    const work = spec as Kernel | Script;
    if (work.kind === "script") {
      const pool = request.placement === "inline" ? undefined : this.usablePool();
      this.count(pool !== undefined);
      return pool === undefined ? callHere(work, given, request) : this.workers!.callScript(work, given, request, pool);
    }
    const input = work.check((given ?? {}) as Record<string, unknown>);
    const preparing = work.prepare?.(input);
    if (preparing === undefined) return this.callKernel(work, input, request);
    return preparing.then(() => (request.context.signal.aborted ? undefined : this.callKernel(work, input, request)));
  }

  private callKernel(work: Kernel, input: unknown, request: ComputeRequest): unknown {
    if (this.capabilities.compute === "ts" && work.twin !== undefined) {
      this.count(false);
      return work.twin(input);
    }
    const cost = work.cost(input);
    const pool = this.wantsPool(work, cost, request) ? this.usablePool() : undefined;
    const trial = request.placement === "auto" && !request.streamed ? pool?.trial(work, cost) : undefined;
    if (trial === undefined) return this.runKernel(work, input, cost, request, pool);
    const result = this.runKernel(work, input, cost, request, trial.pooled ? pool : undefined);
    if (result instanceof Promise) return result.finally(trial.finish);
    trial.finish();
    return result;
  }

  private runKernel(
    work: Kernel,
    input: unknown,
    cost: number,
    request: ComputeRequest,
    pool: Pool | undefined,
  ): unknown {
    const pooled = pool !== undefined;
    this.count(pooled);
    const { arena, instances } = this.open();
    // While a call that did not fit has the arena to itself, even a small one waits its turn.
    const instance =
      pooled || inlineParts(cost) > 1 || this.admission.exclusive ? undefined : instances.ready(work.module);
    try {
      if (instance !== undefined) return runAtOnce(work, input, request.resident, arena, instance);
    } catch (error) {
      if (!isExhaustion(error)) throw error;
    }
    const job = new Job(work, input, cost, request.resident, pool);
    const result = this.submit(job, request);
    if (pool === undefined || pool.proven) return result;
    return result.catch((error) => {
      if (!(error instanceof StartFailure)) throw error;
      if (job.cancelled) return undefined;
      return this.submit(new Job(work, input, cost, request.resident, undefined), request);
    });
  }

  private wantsPool({ module: { glue } }: Kernel, cost: number, request: ComputeRequest): boolean {
    if (this.pool === undefined && this.obstacle === undefined) return false;
    if (!this.placer.wantsPool(cost, request)) return false;
    // A worker can import glue only by its URL. In a CommonJS bundle, working that URL out would throw.
    return glue === undefined || this.obstacle !== undefined || glue.url() !== undefined;
  }

  private submit(job: Job, request: ComputeRequest): Promise<unknown> {
    request.onCancel = () => job.cancel();
    return this.admission.submit(job, request.readsResident);
  }

  private count(pooled: boolean): void {
    if (pooled) this.pooledCalls++;
    else this.inlineCalls++;
  }

  copyOut(value: unknown): unknown {
    return mapArenaArrays(value, (array) => {
      const copy = array.view().slice();
      array.block.arena.bytesCopiedOut += copy.byteLength;
      return copy;
    });
  }

  release(result: unknown): void {
    mapArenaArrays(result, (array) => array.block.release());
  }

  share<T extends NumberArray>(array: T): Shared<T> {
    return shareArray(array, this.capabilities.compute === "wasm" ? () => this.open().arena : undefined);
  }

  stats(): ComputeStats {
    const arena = this.memory?.arena;
    return {
      inlineCalls: this.inlineCalls,
      pooledCalls: this.pooledCalls,
      poolTasks: this.pool?.tasksSent ?? 0,
      workers: this.pool?.workers ?? 0,
      arenaBytesInUse: arena?.bytesInUse ?? 0,
      arenaBytes: arena?.buffer.byteLength ?? 0,
      bytesCopiedIn: arena?.bytesCopiedIn ?? 0,
      bytesCopiedOut: arena?.bytesCopiedOut ?? 0,
    };
  }

  async close(): Promise<void> {
    await this.pool?.close();
    this.memory = undefined;
  }
}
