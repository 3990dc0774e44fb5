/** Node, and the runtimes that provide its modules. */
import { availableParallelism } from "node:os";
import { fetchModule } from "../compile.js";
import type { Executor } from "../executor.js";
import type { Platform } from "../platform.js";
import { Pool } from "../pool.js";
import { callOnPool } from "../script.js";
import { warnInline } from "../warning.js";
import { bundleObstacle } from "./obstacles.js";
import { PiscinaThread } from "./thread.js";

const bytesOf = (view: ArrayBufferView): Buffer => Buffer.from(view.buffer, view.byteOffset, view.byteLength);

/** V8 copies shared memory one atomic word at a time. Node's `fill` is a plain memcpy, about twice as fast. */
function copyShared(to: ArrayBufferView, from: ArrayBufferView): void {
  bytesOf(to).fill(bytesOf(from));
}

/**
 * Each arena's latest large result, kept alive. When a run of results is freed together, glibc gives the top of its heap
 * back, and each later one pays for its pages again, which takes several times as long as filling it.
 */
const latest = new WeakMap<object, ArrayBuffer>();
/** Anything larger is never on glibc's heap. */
const LARGEST_KEPT = 2 ** 25;

const allocate: Platform["allocate"] = (type, length, arena) => {
  const bytes = length * type.BYTES_PER_ELEMENT;
  if (bytes < 2 ** 16) return undefined;
  const { buffer } = Buffer.allocUnsafeSlow(bytes);
  if (bytes < LARGEST_KEPT) latest.set(arena, buffer);
  return new type(buffer, 0, length);
};

async function readModule(url: URL): Promise<WebAssembly.Module> {
  const { readFile } = await import("node:fs/promises");
  const bytes = await readFile(url).catch((cause: NodeJS.ErrnoException) => {
    if (cause.code !== "ENOENT" || !url.pathname.endsWith("/build/op.wasm")) throw cause;
    throw new Error("it is not there. Build it with: npx millrace build", { cause });
  });
  return WebAssembly.compile(bytes);
}

/** Leaves an engine without its pool, once it is known that no worker can start. */
function giveUp(executor: Executor, obstacle: string): void {
  executor.obstacle = obstacle;
  executor.capabilities = Object.freeze({ ...executor.capabilities, threads: 0 });
  // The calls that were sent to the pool are about to run inline.
  executor.inlineCalls += executor.pooledCalls;
  executor.pooledCalls = 0;
  warnInline(obstacle);
}

const isNode = !("Deno" in globalThis || "Bun" in globalThis);
const { uptime } = process;

export const platform: Platform = {
  threads: {
    available: availableParallelism,
    obstacle: bundleObstacle,
    createPool: (size, options, executor) =>
      new Pool(
        size,
        () => new PiscinaThread(options),
        () => executor.arena,
        (obstacle) => giveUp(executor, obstacle),
      ),
    callScript: callOnPool,
  },
  ...(isNode && { allocate, copyShared }),
  // The first use of `performance` makes Node load eleven modules, which shows in a cold start.
  now: isNode ? () => uptime() * 1000 : () => performance.now(),
  sharedMemory: typeof SharedArrayBuffer === "function",
  compile: (url) => (url.protocol === "file:" ? readModule(url) : fetchModule(url)),
};
