/** The public API of `millrace`. */
export type { WorkerContext } from "./compute/script-worker.js";
export { type WasmOpOptions, wasmOp } from "./compute/wasm-op.js";
export { type WorkerOpOptions, workerOp } from "./compute/worker-op.js";
export { createEngine, type EngineOptions } from "./create-engine.js";
export { type ErrorCode, type FaultCode, type GraphFault, MillraceError } from "./errors.js";
export { each } from "./graph/each.js";
export { branch, collect, expr, first, iterate, type LoopOptions, loop, scratch, stream } from "./graph/forms.js";
export { type OpOptions, op } from "./graph/op.js";
export type { Arg, NodeOptions, Op, OpContext, Placement, Ref, RefTo, Runnable, Streamed } from "./graph/types.js";
export { graph } from "./plan/graph.js";
export type { Capabilities, ComputeStats, Shared } from "./runtime/compute.js";
export type { Engine, Outcome, RunHandle } from "./runtime/engine.js";
export type { RunEvent } from "./runtime/events.js";
export type { RunOptions } from "./runtime/run.js";
