/** BullMQ on Redis as a broker, and the queues, workers and remote calls that use it. */
import {
  type Broker,
  createQueueOn,
  createWorkerOn,
  type Queue,
  type QueueOnOptions,
  type Remote,
  type RemoteOpsOnOptions,
  remoteOpsOn,
  type Worker,
  type WorkerOnOptions,
} from "../remote/index.js";
import { describe, MillraceError } from "../support/errors.js";
import { anObject } from "../support/options.js";
import { RedisCalls } from "./calls.js";
import { describeRedis } from "./connection.js";
import { RedisRuns } from "./runs.js";

interface OnRedis {
  /** A `redis://` or `rediss://` URL. */
  readonly redis: string;
}

/** The options of `createQueue`. */
export interface QueueOptions extends OnRedis, QueueOnOptions {}

/** The options of `createWorker`. */
export interface WorkerOptions extends OnRedis, WorkerOnOptions {}

/** The options of `remoteOps`. */
export interface RemoteOpsOptions extends OnRedis, RemoteOpsOnOptions {}

function split<Options extends OnRedis>(caller: string, options: Options): [Broker, Omit<Options, "redis">] {
  if (!anObject.accepts(options))
    throw new MillraceError("INVALID_ARGUMENT", `${caller}() takes { redis, store }, not ${describe(options)}.`);
  const { redis: url, ...rest } = options;
  const broker: Broker = {
    name: describeRedis(url),
    openRuns: (queue) => RedisRuns.open(url, queue),
    openCalls: (link) => RedisCalls.open(url, link),
  };
  return [broker, rest];
}

/** Makes a client. It connects on first use, and from then on keeps the process alive until it is closed. */
export function createQueue(options: QueueOptions): Queue {
  return createQueueOn(...split("createQueue", options));
}

/** Starts a worker in this process, with an engine and a pool of its own. It keeps the process alive until it is closed. */
export function createWorker(options: WorkerOptions): Worker {
  return createWorkerOn(...split("createWorker", options));
}

/**
 * Makes the engine option that sends nodes marked `remote` to workers. Closing the engine closes its connections.
 * @example
 * const engine = createEngine({ store, remote: remoteOps({ redis: "redis://localhost:6379", store }) });
 */
export function remoteOps(options: RemoteOpsOptions): Remote {
  return remoteOpsOn(...split("remoteOps", options));
}
