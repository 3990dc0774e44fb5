/** Ops made from the same module and glue share one compiled module, and so one instance per thread. */
import type { WasmModule } from "./kernel.js";

type ByGlue = Map<unknown, WasmModule>;

const byUrl = new Map<string, ByGlue>();
const byObject = new WeakMap<object, ByGlue>();

function keyOf<T>(source: T | URL): T | string {
  return source instanceof URL ? source.href : source;
}

/** Gives the module already known for this source and glue, or else `fresh`. */
export function sharedModule(wasm: string | object, glue: unknown, fresh: WasmModule): WasmModule {
  const key = keyOf(wasm);
  const byGlue: ByGlue = (typeof key === "string" ? byUrl.get(key) : byObject.get(key)) ?? new Map();
  if (typeof key === "string") byUrl.set(key, byGlue);
  else byObject.set(key, byGlue);
  if (!byGlue.has(keyOf(glue))) byGlue.set(keyOf(glue), fresh);
  return byGlue.get(keyOf(glue))!;
}
