// A worker process for the queue's cases: Millrace's, or a bare BullMQ one whose jobs each write a row.
const { kind, site, concurrency, count } = JSON.parse(process.argv[2]);
process.on("disconnect", () => process.exit());

if (kind === "bare") {
  const [{ Worker }, { Redis }, { Pool }] = await Promise.all([import("bullmq"), import("ioredis"), import("pg")]);
  const pool = new Pool({ connectionString: site.store });
  await pool.query("CREATE TABLE results (id text PRIMARY KEY, n int NOT NULL)");
  const write = async ({ id, data }) =>
    void (await pool.query("INSERT INTO results VALUES ($1, $2)", [id, data.n + 1]));
  const connection = new Redis(site.redis, { maxRetriesPerRequest: null });
  const worker = new Worker(site.name, write, { connection, concurrency });
  let completed = 0;
  // It reports once for each sample, so it pays nothing to tell its submitter of each result.
  worker.on("completed", () => ++completed % count === 0 && process.send("done"));
  await worker.waitUntilReady();
} else {
  const [{ createWorker }, { graphs }] = await Promise.all([import("millrace/queue"), import("./queue-graphs.mjs")]);
  await createWorker({ ...site, graphs, concurrency, engine: { threads: 0 } }).ready;
}
process.send("ready");
