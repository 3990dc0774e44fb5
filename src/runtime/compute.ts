/** What the runtime needs from the layer that runs compute ops. */
import type { ComputeSpec } from "../graph/definition.js";
import type { OpContext, Placement } from "../graph/types.js";

/** The typed arrays that kernels work on. */
export type NumberArray =
  Float32Array | Float64Array | Int8Array | Int16Array | Int32Array | Uint8Array | Uint16Array | Uint32Array;

/** An array placed in the arena by `engine.share`. It must not be used after `dispose`. */
export type Shared<T extends NumberArray> = T & Disposable & { dispose(): void };

/** What an engine uses on this runtime. */
export interface Capabilities {
  readonly compute: "wasm" | "ts";
  /** How many workers the pool may use. With 0, everything runs on the calling thread. */
  readonly threads: number;
  /** Whether the arena is a `SharedArrayBuffer`. */
  readonly sharedMemory: boolean;
  readonly simd: boolean;
}

/** Counters since the engine was made, except where they say "now". */
export interface ComputeStats {
  readonly inlineCalls: number;
  readonly pooledCalls: number;
  /** Messages sent to workers: more than `pooledCalls` when calls are split, fewer when they are batched. */
  readonly poolTasks: number;
  /** Workers alive now. */
  readonly workers: number;
  /** Arena bytes allocated now. */
  readonly arenaBytesInUse: number;
  /** The arena's size now. It grows as needed and never shrinks. */
  readonly arenaBytes: number;
  readonly bytesCopiedIn: number;
  readonly bytesCopiedOut: number;
}

/** Where a traced call ran, and what it copied. */
export interface Meter {
  bytesIn: number;
  bytesOut: number;
  /** A worker, numbered from 1, worked on the call. Times are milliseconds since 1970. */
  visit(worker: number, start: number, end: number): void;
}

export interface ComputeRequest {
  readonly placement: Placement;
  /** Whether to leave the result's arrays in the arena. The runtime then calls `release`. */
  readonly resident: boolean;
  /** Whether the input may hold arrays that an earlier step left in the arena. */
  readonly readsResident: boolean;
  /** Whether this is one item of a stream, so that more like it may follow. */
  readonly streamed: boolean;
  readonly context: OpContext;
  readonly meter: Meter | undefined;
  /** Set by the compute layer, and called if the result stops being wanted. */
  onCancel: (() => void) | undefined;
}

export interface Compute {
  readonly capabilities: Capabilities;
  /** Gives the result or a promise of it; for an op that yields, an iterator of either kind. */
  call(spec: ComputeSpec, input: unknown, request: ComputeRequest): unknown;
  /** A copy of part of a resident result that holds nothing of the arena. */
  copyOut(value: unknown): unknown;
  release(result: unknown): void;
  share<T extends NumberArray>(array: T): Shared<T>;
  stats(): ComputeStats;
  close(): Promise<void>;
}
