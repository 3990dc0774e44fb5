/** The public API of `millrace/remote`: queues, workers and remote calls on a broker of your own. */
export type { Remote } from "../runtime/remote.js";
export type {
  Broker,
  CallLink,
  CallLinkOptions,
  RunJob,
  RunLink,
  RunTaker,
  Schedule,
  TakenCall,
  Verdict,
} from "./broker.js";
export { remoteOpsOn } from "./calls/index.js";
export type { RemoteOpsOnOptions } from "./calls/options.js";
export { createQueueOn } from "./runs/client.js";
export type {
  Queue,
  QueuedRun,
  QueuedRunInfo,
  QueueOnOptions,
  QueueResumeOptions,
  QueueRunOptions,
  ScheduleOptions,
} from "./runs/types.js";
export { createWorkerOn, type Worker, type WorkerOnOptions } from "./worker.js";
