/** The public API of `millrace/queue`. */
export { createQueue } from "./client.js";
export { type RemoteOptions, remoteOps } from "./remote/index.js";
export type { Schedule } from "./schedules.js";
export type {
  Queue,
  QueuedRun,
  QueuedRunInfo,
  QueueOptions,
  QueueResumeOptions,
  QueueRunOptions,
  ScheduleOptions,
} from "./types.js";
export { createWorker, type Worker, type WorkerOptions } from "./worker.js";
