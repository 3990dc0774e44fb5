/** The public API of `millrace/queue`. */
export { type RemoteOptions, remoteOps } from "./remote/index.js";
export { createWorker, type Worker, type WorkerOptions } from "./worker.js";
