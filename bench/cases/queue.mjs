// Queued runs. Each case has a schema, a queue and worker processes of its own.
import assert from "node:assert/strict";
import { fork } from "node:child_process";
import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { Queue } from "bullmq";
import { Redis } from "ioredis";
import { createQueue, createWorker } from "millrace/queue";
import pg from "pg";
import { graphs } from "./queue-graphs.mjs";

async function newSite({ redis, store }) {
  const name = `bench_${crypto.randomUUID().replaceAll("-", "")}`;
  const admin = new pg.Client({ connectionString: store });
  await admin.connect();
  await admin.query(`CREATE SCHEMA ${name}`);
  return { admin, site: { redis, name, store: `${store}?options=${encodeURIComponent(`-c search_path=${name}`)}` } };
}

async function startWorker(settings) {
  const worker = fork(new URL("queue-worker.mjs", import.meta.url), [JSON.stringify(settings)]);
  worker.on("exit", () => process.exit(1));
  await once(worker, "message");
  return worker;
}

/** Warms `work` up, and gives the function that times it. */
async function sampler(work) {
  await work();
  return async () => {
    const start = performance.now();
    await work();
    return performance.now() - start;
  };
}

/** From the first submission until the submitter has every result. */
export async function runs(urls, name, count, workers, concurrency) {
  const { site } = await newSite(urls);
  await Promise.all(Array.from({ length: workers }, () => startWorker({ site, concurrency })));
  const queue = createQueue(site);
  return sampler(async () => {
    const outputs = await Promise.all(Array.from({ length: count }, (_, n) => queue.run(graphs[name], { n })));
    assert.ok(outputs.every((output, n) => output.n === n + 1));
  });
}

export async function bare(urls, count, concurrency) {
  const { site } = await newSite(urls);
  const worker = await startWorker({ kind: "bare", site, concurrency, count });
  const queue = new Queue(site.name, {
    connection: new Redis(site.redis),
    defaultJobOptions: { removeOnComplete: true },
  });
  return sampler(() =>
    Promise.all([once(worker, "message"), ...Array.from({ length: count }, (_, n) => queue.add("job", { n }))]),
  );
}

/** What one run costs the servers, in the order of the suite's `COUNTS`. Redis counts the commands inside scripts too. */
export async function counts(urls, name, atOnce, hasEvents, each = atOnce === 1 ? 200 : 16) {
  const { admin, site } = await newSite(urls);
  const redis = new Redis(site.redis);
  let queries = 0;
  const { query } = pg.Client.prototype;
  pg.Client.prototype.query = function counted(...args) {
    queries++;
    return query.apply(this, args);
  };
  async function read() {
    const { rows } = await admin.query(
      `SELECT txid_current() AS commits, sum(n_tup_ins + n_tup_upd + n_tup_del), pg_current_wal_lsn() - '0/0' AS wal,
        sum(pg_total_relation_size(relid)) AS size FROM pg_stat_user_tables WHERE schemaname = $1`,
      [site.name],
    );
    const stats = await redis.info("stats");
    const stat = (key) => Number(new RegExp(`total_${key}:(\\d+)`).exec(stats)[1]);
    const bytes = stat("net_input_bytes") + stat("net_output_bytes");
    return [queries, ...Object.values(rows[0]).map(Number), stat("commands_processed"), bytes];
  }
  const [worker, queue] = [createWorker({ ...site, graphs, concurrency: atOnce }), createQueue(site)];
  await worker.ready;
  const submit = async (times) => {
    for (let n = 0; n < times; n++) await queue.run(graphs[name], { n }, { events: hasEvents ? ["node"] : [] });
  };
  // The first run sends BullMQ's scripts.
  await submit(1);
  const before = await read();
  await Promise.all(Array.from({ length: atOnce }, () => submit(each)));
  await Promise.all([queue.close(), worker.close()]);
  // A connection reports the rows that it has written as it ends.
  await sleep(300);
  return { counts: (await read()).map((value, at) => (value - before[at]) / (atOnce * each)) };
}
