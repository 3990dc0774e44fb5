/** Node, and the runtimes that provide its modules. */
import { readFile } from "node:fs/promises";
import { availableParallelism } from "node:os";
import { fetchModule } from "../compile.js";
import type { Platform } from "../platform.js";
import { Pool } from "../pool.js";
import { callOnPool } from "../script.js";
import { bundleObstacle } from "./obstacles.js";
import { PiscinaThread } from "./thread.js";

export const platform: Platform = {
  threads: {
    available: availableParallelism,
    obstacle: bundleObstacle,
    createPool: (size, options, arenaOf, onUnusable) =>
      new Pool(size, () => new PiscinaThread(options), arenaOf, onUnusable),
    callScript: callOnPool,
  },
  sharedMemory: typeof SharedArrayBuffer === "function",
  compile: async (url) => (url.protocol === "file:" ? WebAssembly.compile(await readFile(url)) : fetchModule(url)),
};
