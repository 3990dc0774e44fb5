/** The public API of `millrace/queue`. */
export type {
  Queue,
  QueuedRun,
  QueuedRunInfo,
  QueueResumeOptions,
  QueueRunOptions,
  Schedule,
  ScheduleOptions,
  Worker,
} from "../remote/index.js";
export {
  createQueue,
  createWorker,
  type QueueOptions,
  type RemoteOpsOptions,
  remoteOps,
  type WorkerOptions,
} from "./broker.js";
