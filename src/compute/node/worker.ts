/** The entry point of a pool worker. */
import { ARRAY_TYPES } from "../arrays.js";
import { type Instance, instantiate } from "../instance.js";
import { type CallResult, type PostedCall, packError, type ScriptTask, type WasmTask } from "../protocol.js";
import { serveScript } from "../script-worker.js";

interface Loaded {
  readonly setup: NonNullable<WasmTask["setup"]>;
  instance: Instance | undefined;
}

const modules = new Map<number, Loaded>();

function argumentsOf({ args, spans }: PostedCall, memory: WebAssembly.Memory): unknown[] {
  for (const { position, type, offset, length } of spans ?? []) {
    args[position] = new ARRAY_TYPES[type]!(memory.buffer, offset, length);
  }
  return args;
}

async function runCalls({ moduleId, setup, arenaBytes, calls }: WasmTask): Promise<CallResult[]> {
  if (setup !== undefined) modules.set(moduleId, { setup, instance: undefined });
  const loaded = modules.get(moduleId)!;
  const { name, module, glueUrl, memory } = loaded.setup;
  // A thread that was asleep when the arena grew may not have heard yet. Growing by nothing makes it look.
  if (memory.buffer.byteLength < arenaBytes) memory.grow(0);
  const results: CallResult[] = [];
  for (const call of calls) {
    try {
      if (loaded.instance === undefined || loaded.instance.spoiled) {
        loaded.instance = await instantiate(name, module, glueUrl === undefined ? undefined : () => import(glueUrl), memory);
      }
      results.push({ value: loaded.instance.call(call.name, argumentsOf(call, memory)) });
    } catch (error) {
      results.push({ error: packError(error) });
    }
  }
  return results;
}

export default function handle(task: WasmTask | ScriptTask): Promise<unknown> {
  return task.kind === "wasm" ? runCalls(task) : serveScript(task);
}
