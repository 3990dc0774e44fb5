/** Loads BullMQ and its Redis client, and turns a URL into connections. No error from here has the password in it. */
import type * as BullMQ from "bullmq";
import type { Redis } from "ioredis";
import { MillraceError, messageOf } from "../support/errors.js";
import { loadPeer } from "../support/peers.js";

/** What every key and channel of ours starts with. BullMQ takes it as its `prefix`. */
export const PREFIX = "millrace";

const CONNECT_MS = 5000;
const ANSWER_MS = 10_000;
const LONGEST_RETRY_MS = 1000;

/** A job is forgotten as soon as it is over: the store says how it went. */
export const FORGOTTEN_WHEN_OVER = { removeOnComplete: true, removeOnFail: true } as const;

/** While Redis is away a `"patient"` connection, which a BullMQ worker needs, holds its commands, and a `"prompt"` one fails them. */
type Manner = "patient" | "prompt";

/** The connections that have not been hung up, each with its copies. */
const copies = new WeakMap<Redis, Redis[]>();

export function ignore(): void {}

export function loadBullMQ(): Promise<typeof BullMQ> {
  return loadPeer("bullmq", "millrace/queue");
}

function isDecodable(text: string): boolean {
  try {
    decodeURIComponent(text);
    return true;
  } catch {
    return false;
  }
}

/** Names the server, and nothing that could be a secret. Throws, without showing it, if it is not a Redis URL. */
export function describeRedis(url: string): string {
  if (typeof url === "string" && /^rediss?:\/\//.test(url) && URL.canParse(url)) {
    const { host, pathname, search, hash, username, password } = new URL(url);
    // An "@" after the host means that part of the password has been taken for the host.
    const isWhole = host !== "" && /^(\/\d*)?$/.test(pathname) && !`${search}${hash}`.includes("@");
    if (isWhole && isDecodable(`${username}:${password}`)) return `Redis, ${host}`;
  }
  throw new MillraceError(
    "INVALID_ARGUMENT",
    '"redis" must be a URL such as redis://:password@host:6379, with any "/", "?", "#" or "%" in the password percent-encoded.',
  );
}

/** It has no cause, since the client's errors carry the command that failed, and that may be AUTH. */
export function redisFailure(url: string, thrown: unknown): MillraceError {
  if (thrown instanceof MillraceError) return thrown;
  const reason = messageOf(thrown instanceof AggregateError ? thrown.errors[0] : thrown);
  return new MillraceError("STORE_FAILED", `The queue (${describeRedis(url)}) failed: ${reason}`);
}

/** Waits for a step of start-up, but not for a Redis that has gone or is silent, as BullMQ and ioredis would. */
export async function answered(url: string, redis: Redis, step: Promise<unknown>): Promise<void> {
  let timer: ReturnType<typeof setTimeout> | undefined;
  try {
    await new Promise((resolve, reject) => {
      // It stays on, since an error that nobody hears is printed.
      redis.on("error", reject).once("close", () => reject("it closed the connection"));
      timer = setTimeout(reject, ANSWER_MS, `it did not answer within ${ANSWER_MS} ms`);
      step.then(resolve, reject);
    });
  } catch (error) {
    throw redisFailure(url, error);
  } finally {
    clearTimeout(timer);
  }
}

function open(Client: typeof Redis, url: string, manner: Manner): Redis {
  const redis: Redis = new Client(url, {
    lazyConnect: true,
    connectTimeout: CONNECT_MS,
    // Otherwise a timer outlives a connection that was closed while it was down.
    disconnectTimeout: 0,
    // After a failover the address leads to the new primary, but this connection stays with the old.
    reconnectOnError: ({ message }) => message.includes("READONLY"),
    retryStrategy: (tries) => (copies.has(redis) ? Math.min(50 * tries, LONGEST_RETRY_MS) : null),
    ...(manner === "patient" ? { maxRetriesPerRequest: null } : { maxRetriesPerRequest: 0, enableOfflineQueue: false }),
  });
  const own: Redis[] = [];
  const duplicate = redis.duplicate.bind(redis) as (options?: object) => Redis;
  const sendCommand = redis.sendCommand.bind(redis);
  copies.set(redis, own);
  return Object.assign(redis, {
    // Runs that shared a commit end together, and a write for each of their commands would be an eighth of a worker's time.
    sendCommand(...args: Parameters<Redis["sendCommand"]>): unknown {
      const { stream } = redis;
      if (stream?.writableCorked === 0) {
        stream.cork();
        process.nextTick(() => stream.uncork());
      }
      return sendCommand(...args);
    },
    duplicate(options?: object): Redis {
      own.push(duplicate(options).on("error", ignore));
      return own.at(-1)!;
    },
  });
}

/** Ends it for good, and the copies that BullMQ made of it: one that was closed during its handshake would come back. */
export function hangUp(redis: Redis): void {
  const own = copies.get(redis) ?? [];
  copies.delete(redis);
  for (const one of [redis, ...own]) one.disconnect();
}

/** Makes a connection for each manner, or rejects within seconds. Each comes back by itself until `hangUp`. */
export async function connectRedis(url: string, ...manners: Manner[]): Promise<Redis[]> {
  const peer = await loadPeer<{ Redis: typeof Redis }>("ioredis", "millrace/queue");
  const connections = manners.map((manner) => open(peer.Redis, url, manner));
  try {
    await Promise.all(connections.map((redis) => answered(url, redis, redis.connect())));
    return connections;
  } catch (error) {
    connections.forEach(hangUp);
    throw error;
  }
}
