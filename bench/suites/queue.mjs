// Whole runs on BullMQ, against a throwaway Redis and PostgreSQL on this machine.
import { spawn } from "node:child_process";
import { once as event } from "node:events";
import { join } from "node:path";
import { root } from "../../scripts/digest.mjs";
import { alternate, figure, once, ratioRow } from "../harness.mjs";

const HOLD = `console.log(JSON.stringify({ redis: process.env.TEST_REDIS_URL, store: process.env.TEST_POSTGRES_URL }));
  process.stdin.resume();`;
const WAITS_EACH = 48;
const COUNTS = ["queries", "commits", "row writes", "bytes of WAL", "bytes stored", "Redis commands", "Redis bytes"];

/** Gives undefined if they cannot be started. They last until `stop` is called, or this process ends. */
async function startServers() {
  const args = [join(root, ".ci/servers"), "--no-install", "postgres,redis", process.execPath, "-e", HOLD];
  const child = spawn("bash", args, { stdio: ["pipe", "pipe", "inherit"] });
  const closed = event(child, "close").catch(() => {});
  const [line] = (await Promise.race([event(child.stdout, "data"), closed.then(() => {})])) ?? [];
  return line && { urls: JSON.parse(line), stop: () => Promise.all([child.stdin.end(), closed]) };
}

async function* rates(urls) {
  for (const concurrency of [16, 64]) {
    const samples = await alternate(
      5,
      ["queue", "runs", urls, "one", 2000, 1, concurrency],
      ["queue", "bare", urls, 2000, concurrency],
    );
    yield ratioRow(`2,000 one-op runs, ${concurrency} at once`, ...samples, 0.5, "BullMQ jobs that write a row");
  }
  const [two, one] = await alternate(5, ...[2, 1].map((workers) => ["queue", "runs", urls, "compute", 12, workers, 1]));
  yield ratioRow("12 CPU-bound runs, on two single-threaded workers", two, one, 1.7, "one worker");
  yield* waiting(urls);
}

/**
 * Each worker gets the same work, so that every sample is as long and is the steady state rather than the first and last
 * round trips. Each case has run once before it is timed. One worker's time is scaled up to the same number of runs.
 */
async function* waiting(urls) {
  const sizes = [1, 2, 4, 8];
  const cases = sizes.map((workers) => ["queue", "runs", urls, "wait", WAITS_EACH * workers, workers, 4]);
  const [one, ...others] = await alternate(3, ...cases);
  for (const [at, workers] of sizes.slice(1).entries()) {
    const work = `${WAITS_EACH * workers} runs that wait 250 ms, on ${workers} workers of 4`;
    const alone = one.map((ms) => workers * ms);
    yield ratioRow(work, others[at], alone, 0.85 * workers, `one worker's rate on ${WAITS_EACH}`);
  }
}

async function* costs(urls) {
  const row = (work, counts) => {
    const measured = COUNTS.map((name, at) => `${figure(Number(counts[at].toFixed(2)))} ${name}`).join(", ");
    return { work, measured, target: "", met: undefined };
  };
  const count = async (...args) => (await once(["queue", "counts", urls, ...args])).counts;
  for (const [atOnce, how] of [
    [1, "alone"],
    [64, "64 at once"],
  ]) {
    const [short, long] = [await count("one", atOnce, false), await count("eleven", atOnce, false)];
    yield row(`A one-op run, ${how}`, short);
    yield row(
      `Each further op, ${how}`,
      long.map((value, at) => Math.max(0, value - short[at]) / 10),
    );
    if (atOnce > 1) continue;
    const watched = await count("eleven", atOnce, true);
    yield row(
      "Each op's two node events, on top",
      watched.map((value, at) => Math.max(0, value - long[at]) / 11),
    );
  }
}

/** @type {Record<string, () => AsyncIterable<import("../harness.mjs").Row>>} */
export const suites = {
  async *queue() {
    const servers = await startServers();
    if (servers === undefined) {
      const measured = "Skipped: it needs Redis and PostgreSQL, which .ci/queue installs on Debian";
      return yield { work: "Queued runs", measured, target: "", met: undefined };
    }
    try {
      yield* rates(servers.urls);
      yield* costs(servers.urls);
    } finally {
      await servers.stop();
    }
  },
};
