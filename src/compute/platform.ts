/** What differs between runtimes. The package's `#platform` import picks the implementation. */
import type { ScriptTask, WasmTask } from "./protocol.js";

export interface Thread {
  /** False once the worker has exited or been told to. */
  readonly alive: boolean;
  /** The ids of the modules that it has been sent. */
  readonly modules: Set<number>;
  /** Runs one task. Rejects with a `NodeFailure` if the task cannot be sent or the worker dies. */
  run(task: WasmTask | ScriptTask): Promise<unknown>;
  /** Resolves when the worker has really stopped. */
  stop(): Promise<void>;
}

export interface ThreadOptions {
  readonly workerHeapMb?: number | undefined;
}

export interface Platform {
  /** Absent where there is no pool. */
  readonly threads?: {
    available(): number;
    spawn(options: ThreadOptions): Thread;
  };
  readonly sharedMemory: boolean;
  compile(url: URL): Promise<WebAssembly.Module>;
}

export async function fetchModule(url: URL): Promise<WebAssembly.Module> {
  const response = await fetch(url);
  if (!response.ok) throw new Error(`${url.pathname} answered ${response.status}.`);
  return WebAssembly.compile(await response.arrayBuffer());
}
