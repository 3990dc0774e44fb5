/** The public API of `millrace/queue`. */
export { createWorker, type Worker, type WorkerOptions } from "./worker.js";
