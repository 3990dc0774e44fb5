/** Instantiates a module and calls it, the same way on the scheduler's thread and on a worker. */
import { messageOf, NodeFailure } from "../support/errors.js";
import type { Glue } from "./kernel.js";

type Functions = Readonly<Record<string, unknown>>;

export class Instance {
  /** Set once a call has thrown. The module's heap may then be in any state, so it is never called again. */
  spoiled = false;
  private readonly name: string;
  private readonly functions: Functions;
  private readonly hasHeap: boolean;

  constructor(name: string, functions: Functions, hasHeap: boolean) {
    this.name = name;
    this.functions = functions;
    this.hasHeap = hasHeap;
  }

  call(name: string, args: readonly unknown[]): unknown {
    const target = name in Object.prototype ? undefined : this.functions[name];
    if (typeof target !== "function") {
      // AssemblyScript's glue wraps only the exports that need it, and inherits the rest.
      const known: string[] = [];
      for (const key in this.functions) if (!key.startsWith("__") && key !== "memory") known.push(key);
      throw new NodeFailure("MODULE_LOAD_FAILED", `${this.name} has no export "${name}". It has ${known.join(", ")}.`);
    }
    try {
      return target(...args);
    } catch (error) {
      this.spoiled = this.hasHeap;
      const how = error instanceof WebAssembly.RuntimeError ? "trapped" : "threw";
      throw new NodeFailure("WASM_TRAP", `"${name}" in ${this.name} ${how}: ${messageOf(error)}`, error);
    }
  }
}

/** wasm-bindgen's glue serves one instance at a time, so whoever uses that glue on this thread shares it. */
const bindgenInstances = new WeakMap<Glue, { instance: Instance; memory: WebAssembly.Memory }>();

async function instantiateBindgen(name: string, module: WebAssembly.Module, glue: Glue): Promise<Instance> {
  const imports = Object.fromEntries(WebAssembly.Module.imports(module).map((entry) => [entry.module, glue]));
  const { exports } = await WebAssembly.instantiate(module, imports as WebAssembly.Imports);
  const old = bindgenInstances.get(glue);
  if (old !== undefined && !old.instance.spoiled) return old.instance;
  // The glue caches views of the memory until they are detached, which growing by nothing does.
  old?.memory.grow(0);
  (glue.__wbg_set_wasm as (exports: unknown) => void)(exports);
  (exports.__wbindgen_start as (() => void) | undefined)?.();
  const instance = new Instance(name, glue, true);
  bindgenInstances.set(glue, { instance, memory: exports.memory as WebAssembly.Memory });
  return instance;
}

export function loadFailure(name: string, error: unknown): NodeFailure {
  if (error instanceof NodeFailure) return error;
  return new NodeFailure("MODULE_LOAD_FAILED", `${name} could not be loaded: ${messageOf(error)}`, error);
}

/** With glue the module gets a memory of its own, and without it the arena's. */
export async function instantiate(
  name: string,
  module: WebAssembly.Module,
  loadGlue: (() => Promise<Glue>) | undefined,
  arena: WebAssembly.Memory,
): Promise<Instance> {
  try {
    if (loadGlue === undefined) {
      return new Instance(name, (await WebAssembly.instantiate(module, { env: { memory: arena } })).exports, false);
    }
    const glue = await loadGlue();
    if (typeof glue.__wbg_set_wasm === "function") return await instantiateBindgen(name, module, glue);
    if (typeof glue.instantiate === "function")
      return new Instance(name, await glue.instantiate(module, { env: {} }), true);
    throw new Error(
      "its glue is neither the _bg.js file of wasm-pack --target bundler nor the output of asc --bindings raw.",
    );
  } catch (error) {
    throw loadFailure(name, error);
  }
}
