/** Loads BullMQ and its Redis client, and turns a URL into connections. No error from here has the password in it. */
import type * as BullMQ from "bullmq";
import type { Redis } from "ioredis";
import { MillraceError, messageOf } from "../support/errors.js";
import type { Rule } from "../support/options.js";
import { loadPeer } from "../support/peers.js";

/** What every key and channel of ours starts with. BullMQ takes it as its `prefix`. */
export const PREFIX = "millrace";

const CONNECT_MS = 5000;
const LONGEST_RETRY_MS = 1000;

export const queueName: Rule = {
  accepts: (value) => typeof value === "string" && /^[\w.-]{1,100}$/.test(value),
  expected: 'a name of up to 100 letters, digits, "_", "-" and "."',
};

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

/**
 * Rejects within seconds if Redis cannot be reached. Once made, the connection comes back by itself until `disconnect()`.
 * Meanwhile a `"patient"` one, which a BullMQ worker needs, holds its commands, and a `"prompt"` one fails them.
 */
export async function connectRedis(url: string, manner: "patient" | "prompt"): Promise<Redis> {
  describeRedis(url);
  const peer = await loadPeer<{ Redis: typeof Redis }>("ioredis", "millrace/queue");
  const redis = new peer.Redis(url, {
    lazyConnect: true,
    connectTimeout: CONNECT_MS,
    // Otherwise a timer outlives a connection that was closed while it was down.
    disconnectTimeout: 0,
    retryStrategy: (tries) => Math.min(50 * tries, LONGEST_RETRY_MS),
    ...(manner === "patient" ? { maxRetriesPerRequest: null } : { maxRetriesPerRequest: 0, enableOfflineQueue: false }),
  });
  let timer: ReturnType<typeof setTimeout> | undefined;
  try {
    await new Promise((resolve, reject) => {
      // It stays on, since an error that nobody hears is printed.
      redis.on("error", reject);
      timer = setTimeout(reject, 2 * CONNECT_MS, `it did not answer within ${2 * CONNECT_MS} ms`);
      redis.connect().then(resolve, reject);
    });
    return redis;
  } catch (error) {
    redis.disconnect();
    throw redisFailure(url, error);
  } finally {
    clearTimeout(timer);
  }
}
