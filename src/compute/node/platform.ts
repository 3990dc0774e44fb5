/** Node, and the runtimes that provide its modules. */
import { readFile } from "node:fs/promises";
import { availableParallelism } from "node:os";
import { fetchModule } from "../compile.js";
import type { Platform } from "../platform.js";
import { bundleObstacle } from "./obstacles.js";
import { PiscinaThread } from "./thread.js";

export const platform: Platform = {
  threads: {
    available: availableParallelism,
    obstacle: bundleObstacle,
    spawn: (options) => new PiscinaThread(options),
  },
  sharedMemory: typeof SharedArrayBuffer === "function",
  compile: async (url) => (url.protocol === "file:" ? WebAssembly.compile(await readFile(url)) : fetchModule(url)),
};
