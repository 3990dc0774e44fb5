/** The compute layer as the runtime sees it. The arena and the workers come into being when first needed. */
import type { ComputeSpec } from "../graph/definition.js";
import type { Capabilities, Compute, ComputeRequest, ComputeStats, NumberArray, Shared } from "../runtime/compute.js";
import { Arena } from "./arena.js";
import { mapArenaArrays } from "./arrays.js";
import type { Dispatcher, Spec } from "./dispatcher.js";
import type { Platform, ThreadOptions } from "./platform.js";
import type { Pool } from "./pool.js";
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
  readonly workerHeapBytes?: number;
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
  readonly workers: Platform["threads"];
  readonly pool: Pool | undefined;
  /** Why the pool that was wanted cannot be used. */
  obstacle: string | undefined;
  private dispatcher: Dispatcher | undefined;
  private readonly arenaLimit: number;
  private memory: Arena | undefined;
  inlineCalls = 0;
  pooledCalls = 0;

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
    this.pool = threads > 0 ? workers!.createPool(threads, options, this) : undefined;
  }

  /** The pool, for a call that would rather run there. */
  usablePool(): Pool | undefined {
    if (this.obstacle === undefined) return this.pool;
    warnInline(this.obstacle);
    return undefined;
  }

  get arena(): Arena {
    this.memory ??= new Arena(this.arenaLimit, this.capabilities.sharedMemory);
    return this.memory;
  }

  call(spec: ComputeSpec, input: unknown, request: ComputeRequest): unknown {
    this.dispatcher ??= new (spec as Spec).Dispatcher(this);
    return this.dispatcher.call(spec as Spec, input, request);
  }

  count(pooled: boolean): void {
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
    return shareArray(array, this.capabilities.compute === "wasm" ? () => this.arena : undefined);
  }

  stats(): ComputeStats {
    const arena = this.memory;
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
    this.dispatcher = undefined;
  }
}
