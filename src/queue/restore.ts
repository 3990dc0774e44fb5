/** Puts back in Redis what the store says should be there: a job for each unfinished run, and the schedules. */
import type { RunTaker } from "../remote/index.js";
import { repeat } from "../support/repeat.js";
import { ignore, PREFIX, redisFailure } from "./connection.js";
import type { RedisRuns } from "./runs.js";

const CHECK_MS = 1000;

/**
 * Does nothing if some worker has done it in the last lease. The key that says so goes when Redis loses its data,
 * which is just when it is needed at once. Two workers doing it together is harmless.
 */
async function restore(link: RedisRuns, taker: RunTaker): Promise<void> {
  const { redis, jobs } = link;
  const key = `${PREFIX}/restored:${jobs.name}`;
  if (redis.status !== "ready" || (await redis.set(key, "", "PX", taker.leaseMs, "NX")) === null) return;
  try {
    for await (const page of taker.jobs()) {
      const keys = page.map(({ id }) => jobs.toKey(id));
      if (page.length === 0 || (await redis.exists(keys)) === page.length) continue;
      const found = await redis.pipeline(keys.map((one) => ["exists", one])).exec();
      await Promise.all(page.filter((_, at) => found?.[at]?.[1] !== 1).map(link.add));
    }
    for (const schedule of await taker.schedules()) await link.schedule(schedule);
  } catch (error) {
    await redis.del(key).catch(ignore);
    throw error;
  }
}

/** Gives the function that stops it. */
export function keepRestored(url: string, link: RedisRuns, taker: RunTaker): () => Promise<void> {
  return repeat(CHECK_MS, () => restore(link, taker).catch((error) => taker.onError(redisFailure(url, error))));
}
