/** Puts back in Redis what the store says should be there: a job for each open ticket, and the schedules. */
import type { Broker } from "./broker.js";
import { ignore, PREFIX } from "./connection.js";
import { install, type Schedules } from "./schedules.js";
import type { Tickets } from "./tickets.js";

/**
 * Does nothing if some worker has done it in the last `everyMs`. The key that says so goes when Redis loses its data,
 * which is just when it is needed at once. Two workers doing it together is harmless.
 */
export async function restore(broker: Broker, tickets: Tickets, schedules: Schedules, everyMs: number): Promise<void> {
  const { redis, jobs } = broker;
  const key = `${PREFIX}/restored:${jobs.name}`;
  if (redis.status !== "ready" || (await redis.set(key, "", "PX", Math.ceil(everyMs), "NX")) === null) return;
  try {
    for await (const page of tickets.open()) {
      const keys = page.map(({ job }) => jobs.toKey(job));
      if (page.length === 0 || (await redis.exists(keys)) === page.length) continue;
      const found = await redis.pipeline(keys.map((one) => ["exists", one])).exec();
      await Promise.all(page.filter((_, at) => found?.[at]?.[1] !== 1).map(broker.deliver));
    }
    for (const schedule of await schedules.list()) await install(jobs, schedule);
  } catch (error) {
    await redis.del(key).catch(ignore);
    throw error;
  }
}
