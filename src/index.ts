/** The public API of `millrace`. */
export type { WorkerContext } from "./compute/script-worker.js";
export { type WasmOpOptions, wasmOp } from "./compute/wasm-op.js";
export { type WorkerOpOptions, workerOp } from "./compute/worker-op.js";
export { createEngine, type EngineOptions } from "./create-engine.js";
export { append, type Channel, merge, overwrite, type Reducer, reducer } from "./graph/channels.js";
export { each } from "./graph/each.js";
export { branch, collect, first, iterate, scratch, stream } from "./graph/forms.js";
export { isOp, type OpOptions, op } from "./graph/op.js";
export type {
  CacheOptions,
  Failure,
  HandlerInput,
  OnError,
  Policies,
  RetryOptions,
} from "./graph/policies.js";
export { type Signature, signatureOf } from "./graph/signature.js";
export {
  type Channels,
  type Command,
  command,
  type Edge,
  END,
  type NodeFunction,
  node,
  type OpNodeOptions,
  type Route,
  type Router,
  type Send,
  START,
  type StateGraphOptions,
  type StateNodeOptions,
  type StateOf,
  send,
  type UpdateOf,
} from "./graph/state.js";
export type {
  Arg,
  Attributes,
  ChildSpan,
  Memory,
  MemoryEntry,
  Namespace,
  NodeDefaults,
  NodeOptions,
  Op,
  OpContext,
  Placement,
  Ref,
  RefTo,
  Resolved,
  Runnable,
  Streamed,
} from "./graph/types.js";
export { expr, type LoopOptions, loop } from "./plan/expression/forms.js";
export { graph } from "./plan/graph.js";
export { presets } from "./presets.js";
export type { Capabilities, ComputeStats, NumberArray, Shared } from "./runtime/compute.js";
export type { Engine, Outcome, RunHandle } from "./runtime/engine-types.js";
export type { EventKind, EventOptions, RunEvent, Sink, SinkEvent } from "./runtime/events.js";
export type { GroupOptions } from "./runtime/limiter.js";
export type { Renames, ResumeOptions, RunOptions, StepReport } from "./runtime/run-options.js";
export type { NodeStats, RunStats } from "./runtime/stats.js";
export { stateGraph } from "./state-graph.js";
export type { BreakerOptions } from "./support/breaker.js";
export { type ErrorCode, type FaultCode, type GraphFault, type Interrupt, MillraceError } from "./support/errors.js";
