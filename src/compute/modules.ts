/** Compiles each module once per process, when it is first used, and keeps an engine's inline instances. */
import { isWorkerd } from "../support/event-loop.js";
import type { Arena } from "./arena.js";
import { ArenaArray } from "./arrays.js";
import { type Instance, instantiate, loadFailure } from "./instance.js";
import type { WasmCall, WasmModule } from "./kernel.js";

export interface Compiled {
  /** Lets a worker tell whether it has this module already. */
  readonly id: number;
  readonly source: WasmModule;
  readonly module: WebAssembly.Module;
}

const compiled = {
  shared: new WeakMap<WasmModule, Compiled | Promise<Compiled>>(),
  plain: new WeakMap<WasmModule, Compiled | Promise<Compiled>>(),
};
let nextId = 0;

export function compileOnce(source: WasmModule, shared: boolean): Compiled | Promise<Compiled> {
  const cache = shared && source.glue === undefined ? compiled.shared : compiled.plain;
  let pending = cache.get(source);
  if (pending === undefined) {
    pending = source.compile(shared).then(
      (module) => {
        // The promise is not kept, since on workerd it belongs to the request that made it.
        const done = { id: nextId++, source, module };
        cache.set(source, done);
        return done;
      },
      (error) => {
        cache.delete(source);
        throw loadFailure(source.name, error);
      },
    );
    cache.set(source, pending);
  }
  return pending;
}

export class InlineInstances {
  private readonly instances = new WeakMap<WasmModule, Instance>();
  private readonly starting = new Map<WasmModule, Promise<void>>();
  private readonly arena: Arena;

  constructor(arena: Arena) {
    this.arena = arena;
  }

  ready(source: WasmModule): Instance | undefined {
    const instance = this.instances.get(source);
    return instance?.spoiled ? undefined : instance;
  }

  async call(source: WasmModule, call: WasmCall): Promise<unknown> {
    // Another call may spoil the new instance before this one resumes.
    while (this.ready(source) === undefined) await (this.starting.get(source) ?? this.start(source));
    return callInline(this.ready(source)!, call);
  }

  private start(source: WasmModule): Promise<void> {
    const create = async (): Promise<void> => {
      const { module } = await compileOnce(source, this.arena.shared);
      this.instances.set(source, await instantiate(source.name, module, source.glue?.load, this.arena.memory));
    };
    const started = create().finally(() => this.starting.delete(source));
    // A burst of calls waits for one instance, except where a promise belongs to the request that made it.
    if (!isWorkerd) this.starting.set(source, started);
    return started;
  }
}

export function callInline(instance: Instance, { name, args }: WasmCall): unknown {
  return instance.call(
    name,
    args.map((arg) => (arg instanceof ArenaArray ? arg.view() : arg)),
  );
}
