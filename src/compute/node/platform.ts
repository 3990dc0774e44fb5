/** Node, and the runtimes that provide its modules. */
import { readFile } from "node:fs/promises";
import { availableParallelism } from "node:os";
import { fetchModule, type Platform } from "../platform.js";
import { PiscinaThread } from "./thread.js";

export const platform: Platform = {
  threads: { available: availableParallelism, spawn: (options) => new PiscinaThread(options) },
  sharedMemory: typeof SharedArrayBuffer === "function",
  compile: async (url) => (url.protocol === "file:" ? WebAssembly.compile(await readFile(url)) : fetchModule(url)),
};
