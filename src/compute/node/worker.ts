/** The entry point of a pool worker. */
import { getPriority, setPriority } from "node:os";
import { workerData } from "node:worker_threads";
import { ARRAY_TYPES } from "../arrays.js";
import { type Instance, instantiate } from "../instance.js";
import {
  type CallResult,
  type PostedCall,
  type PostedWork,
  packError,
  type ScriptTask,
  type WasmTask,
  wallClock,
} from "../protocol.js";
import { serveScript } from "../script-worker.js";
import { WorkerStatus } from "./status.js";

interface Loaded {
  readonly setup: NonNullable<WasmTask["setup"]>;
  instance: Instance | undefined;
}

/** With a worker on every core, the event loop's thread would otherwise wait out a whole time slice when it wakes. */
const NICER_BY = 10;

// Only on Linux does priority belong to the thread. Elsewhere this would slow the whole process.
if (process.platform === "linux") {
  try {
    setPriority(Math.min(19, getPriority() + NICER_BY));
  } catch {
    // A sandbox may forbid it, which costs only some responsiveness.
  }
}

const status = new WorkerStatus(workerData as SharedArrayBuffer);
status.markStarted();

const modules = new Map<number, Loaded>();

function argumentsOf({ args, spans }: PostedCall, memory: WebAssembly.Memory): unknown[] {
  for (const { position, type, offset, length } of spans ?? []) {
    args[position] = new ARRAY_TYPES[type]!(memory.buffer, offset, length);
  }
  return args;
}

function perform(instance: Instance, { calls, counter }: PostedWork, memory: WebAssembly.Memory): unknown {
  const run = (call: PostedCall): unknown => instance.call(call.name, argumentsOf(call, memory));
  if (counter === 0) return run(calls[0]!);
  const taken = new Int32Array(memory.buffer, counter, 1);
  for (let part = Atomics.add(taken, 0, 1); part < calls.length; part = Atomics.add(taken, 0, 1)) run(calls[part]!);
  return undefined;
}

async function runCalls({ moduleId, setup, arenaBytes, batch, timed }: WasmTask): Promise<CallResult[]> {
  if (setup !== undefined) modules.set(moduleId, { setup, instance: undefined });
  const loaded = modules.get(moduleId)!;
  const { name, module, glueUrl, memory } = loaded.setup;
  // A thread that was asleep when the arena grew may not have heard yet. Growing by nothing makes it look.
  if (memory.buffer.byteLength < arenaBytes) memory.grow(0);
  const results: CallResult[] = [];
  for (const work of batch) {
    const start = timed ? wallClock() : 0;
    try {
      if (loaded.instance === undefined || loaded.instance.spoiled) {
        loaded.instance = await instantiate(
          name,
          module,
          glueUrl === undefined ? undefined : () => import(glueUrl),
          memory,
        );
      }
      if (!status.enterArena()) throw new Error("This worker has been dismissed.");
      try {
        results.push({ value: perform(loaded.instance, work, memory) });
      } finally {
        status.leaveArena();
      }
    } catch (error) {
      results.push({ error: packError(error) });
    }
    if (timed) results.at(-1)!.times = [start, wallClock()];
  }
  return results;
}

export default function handle(task: WasmTask | ScriptTask): Promise<unknown> {
  return task.kind === "wasm" ? runCalls(task) : serveScript(task);
}
