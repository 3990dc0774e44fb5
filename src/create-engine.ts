/** Wires the runtime to the compute layer of this platform. */
import { platform } from "#platform";
import { type ComputeOptions, Executor } from "./compute/executor.js";
import { assembleEngine, type RuntimeOptions } from "./runtime/engine.js";
import type { Engine } from "./runtime/engine-types.js";
import { CONNECT } from "./runtime/journal.js";
import { REMOTE } from "./runtime/remote.js";
import { sinks } from "./runtime/run-options.js";
import { TRACE } from "./runtime/trace.js";
import {
  anObject,
  between,
  duration,
  fields,
  flag,
  limit,
  oneOf,
  POLICY_RULES,
  type Rules,
  requireOptions,
  wholeNumber,
} from "./support/options.js";

/** What `createEngine` takes. None of it is required. */
export interface EngineOptions extends ComputeOptions, RuntimeOptions {}

const RULES: Rules = {
  compute: oneOf("wasm", "ts"),
  threads: wholeNumber(0, 1024),
  resources: anObject,
  store: {
    accepts: (value) => CONNECT in Object(value),
    expected: "a store, such as memoryStore(), sqliteStore(path) or postgresStore(url)",
  },
  defaults: fields(POLICY_RULES),
  groups: anObject,
  maxRuns: limit,
  maxQueuedRuns: wholeNumber(0),
  runTimeoutMs: duration,
  sliceMs: between(0, 1000),
  sinks,
  tracer: { accepts: (value) => TRACE in Object(value), expected: "what createTracer() gives" },
  remote: { accepts: (value) => REMOTE in Object(value), expected: "what remoteOps() gives" },
  arenaBytes: wholeNumber(2 ** 16, 2 ** 32),
  workerHeapBytes: wholeNumber(2 ** 24),
  sharedMemory: flag,
};

const GROUP_RULES: Rules = {
  concurrency: limit,
  rate: {
    accepts: (value) => "calls" in Object(value) && "perMs" in Object(value),
    expected: "{ calls, perMs }",
    within: { calls: wholeNumber(1), perMs: duration },
  },
};

/** Makes an engine. It reads no file or variable, and starts no thread until an op needs one. */
export function createEngine(options: EngineOptions = {}): Engine {
  requireOptions("createEngine()", options, RULES);
  for (const [name, group] of Object.entries(options.groups ?? {})) {
    requireOptions(`The group "${name}"`, group ?? null, GROUP_RULES);
  }
  return assembleEngine(new Executor(platform, options), platform.now, options);
}
