/** Runtimes without Node's worker threads: kernels run inline, on ordinary memory. */
import { fetchModule } from "../compile.js";
import type { Platform } from "../platform.js";

export const platform: Platform = { sharedMemory: false, now: () => performance.now(), compile: fetchModule };
