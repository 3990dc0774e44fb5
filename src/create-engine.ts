/** Wires the runtime to the compute layer of this platform. */
import { platform } from "#platform";
import { type ComputeOptions, Executor } from "./compute/executor.js";
import { anObject, flag, oneOf, type Rules, requireOptions, wholeNumber } from "./graph/options.js";
import { assembleEngine, type Engine } from "./runtime/engine.js";

export interface EngineOptions extends ComputeOptions {
  /** Given to every op as `ctx.resources`. Closing the engine disposes of those that are disposable. */
  readonly resources?: Readonly<Record<string, unknown>>;
}

const RULES: Rules = {
  compute: oneOf("wasm", "ts"),
  threads: wholeNumber(0, 1024),
  resources: anObject,
  arenaBytes: wholeNumber(2 ** 16, 2 ** 32),
  workerHeapMb: wholeNumber(16),
  sharedMemory: flag,
};

/** Makes an engine. It reads no file or variable, and starts no thread until an op needs one. */
export function createEngine(options?: EngineOptions): Engine {
  requireOptions("createEngine()", options, RULES);
  return assembleEngine(new Executor(platform, options ?? {}), options?.resources ?? {});
}
