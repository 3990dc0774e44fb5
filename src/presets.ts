import type { EngineOptions } from "./create-engine.js";

/**
 * Engine options to start from. None of them changes a result or repeats a call.
 * @example
 * const engine = createEngine({ ...presets.lowMemory, store });
 */
export const presets = {
  /** Long stretches of work between turns of the event loop, and a deep queue. */
  throughput: { sliceMs: 20, maxRuns: 1024, maxQueuedRuns: 1_000_000 },
  /** The event loop turns often, and runs are refused or given up rather than served late. */
  lowLatency: { sliceMs: 0.5, maxRuns: 256, maxQueuedRuns: 0, runTimeoutMs: 30_000 },
  /** One worker, a small arena and few runs at once. */
  lowMemory: { threads: 1, arenaBytes: 268_435_456, workerHeapBytes: 268_435_456, maxRuns: 8, maxQueuedRuns: 1000 },
} as const satisfies Record<string, EngineOptions>;
